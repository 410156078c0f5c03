# The three deployments, for a Prefect server with a process worker: see docs/guides/schedule.md.
# AMSET_WAREHOUSE is read when you deploy. It must be an absolute path or an s3:// URL.
# For a second warehouse on one server, copy this file and change each deployment's `name`.
name: amset-pipeline

# The worker runs the installed package, so there is no code to fetch.
pull: []

definitions:
  # Give the schedules the `timezone` of your amset.toml, and an hour by which data has landed.
  timezone: &timezone UTC
  parameters: &parameters
    warehouse: &warehouse "{{ $AMSET_WAREHOUSE }}"
  work_pool: &work_pool
    name: amset
    job_variables:
      env:
        DO_NOT_TRACK: "1"
        OPENBLAS_NUM_THREADS: "1"
        PREFECT_SERVER_ANALYTICS_ENABLED: "false"
        PYTHONSAFEPATH: "1"

deployments:
  - name: &nightly nightly
    build:
      - amset_pipeline.deployments.check_deployment:
          {deployment: *nightly, flow: nightly, warehouse: *warehouse}
    entrypoint: amset_pipeline.deployments.nightly
    parameters: *parameters
    work_pool: *work_pool
    schedules:
      - cron: "0 6 * * *"
        timezone: *timezone

  - name: &fit-priors fit-priors
    build:
      - amset_pipeline.deployments.check_deployment:
          {deployment: *fit-priors, flow: fit-priors, warehouse: *warehouse}
    entrypoint: amset_pipeline.deployments.fit_priors
    parameters: *parameters
    work_pool: *work_pool
    schedules:
      - cron: "0 12 * * 0"
        timezone: *timezone

  - name: &backfill backfill
    build:
      - amset_pipeline.deployments.check_deployment:
          {deployment: *backfill, flow: backfill, warehouse: *warehouse}
    entrypoint: amset_pipeline.deployments.backfill
    parameters: *parameters
    work_pool: *work_pool
