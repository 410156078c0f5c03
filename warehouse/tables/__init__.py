"""Every published table, declared once."""

from warehouse.tables import audits, inputs, launches, logs, results, segments

PUBLISHED = (
    results.DECISIONS,
    launches.EXPERIMENTS,
    launches.FINDINGS,
    launches.RECOMMENDATION_CHANGES,
    launches.EXPERIMENT_STAGES,
    launches.LAUNCHES,
    launches.LAUNCH_AUDIT,
    launches.IMPACT,
    launches.HOLDOUTS,
    segments.SEGMENT_EFFECTS,
    segments.SEGMENT_AUDIT,
    results.STAGES,
    results.MFDR_AUDIT,
    audits.AUDIT_CHECKS,
    results.CALIBRATION,
    results.PRIORS,
    results.PRIOR_COMPONENTS,
    launches.LAUNCH_PRIORS,
    launches.METRIC_CORRELATIONS,
    inputs.OBSERVATIONS,
    inputs.SEGMENT_OBSERVATIONS,
    inputs.REJECTED_ROWS,
    inputs.SUPERSEDED_ROWS,
    inputs.WITHDRAWN_ROWS,
    logs.INGESTED_FILES,
    logs.METRICS,
    logs.DECISION_CHANGES,
    logs.RUNS,
)
