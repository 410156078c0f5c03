"""Every published table, declared once."""

from warehouse.tables import inputs, logs, results

PUBLISHED = (
    results.DECISIONS,
    results.STAGES,
    results.MFDR_AUDIT,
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
