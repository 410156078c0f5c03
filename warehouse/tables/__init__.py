"""Every published table, declared once."""

from warehouse.tables import audits, inputs, logs, results

PUBLISHED = (
    results.DECISIONS,
    audits.EXPERIMENTS,
    results.STAGES,
    results.MFDR_AUDIT,
    audits.AUDIT_CHECKS,
    results.CALIBRATION,
    results.PRIORS,
    results.PRIOR_COMPONENTS,
    inputs.OBSERVATIONS,
    inputs.REJECTED_ROWS,
    inputs.SUPERSEDED_ROWS,
    logs.INGESTED_FILES,
    logs.METRICS,
    logs.DECISION_CHANGES,
    logs.RUNS,
)
