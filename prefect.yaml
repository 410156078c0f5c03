# The three deployments, for a Prefect server with a process worker: see docs/operations.md.
# AMSET_WAREHOUSE is read when you deploy. It must be an absolute path or an s3:// URL.
name: amset-pipeline

# The worker runs the installed package, so there is no code to fetch.
pull: []

definitions:
  # Give the schedules the `timezone` of your amset.toml, and an hour by which data has landed.
  timezone: &timezone UTC
  parameters: &parameters
    warehouse: "{{ $AMSET_WAREHOUSE }}"
  work_pool: &work_pool
    name: amset
    job_variables:
      env:
        DO_NOT_TRACK: "1"
        OPENBLAS_NUM_THREADS: "1"
        PREFECT_SERVER_ANALYTICS_ENABLED: "false"

deployments:
  - name: nightly
    entrypoint: flows.prefect_flows.nightly
    parameters: *parameters
    work_pool: *work_pool
    schedules:
      - cron: "0 6 * * *"
        timezone: *timezone

  - name: fit-priors
    entrypoint: flows.prefect_flows.fit_priors
    parameters: *parameters
    work_pool: *work_pool
    schedules:
      - cron: "0 12 * * 0"
        timezone: *timezone

  - name: backfill
    entrypoint: flows.prefect_flows.backfill
    parameters: *parameters
    work_pool: *work_pool
