"""The tables that the audit writes at the end of a run."""

from warehouse.tables.schema import (
    DATE,
    EXPERIMENT,
    INTEGER,
    METRIC,
    NUMBER,
    TEXT,
    VARIANT,
    Column,
    Table,
)

AUDIT_CHECKS = Table.of(
    "audit_checks",
    "One row per check, metric and audited day. A run audits the last day that it ran.",
    METRIC,
    Column("date", DATE, "The stage after which the check was made."),
    Column("check_name", TEXT, "The check, or `overall` for the metric's verdict."),
    Column("verdict", TEXT, "`pass`, `warn`, `fail` or `too_little_data`."),
    Column("value", NUMBER, "What the check measured."),
    Column("expected", NUMBER, "What `value` would be, or stay under, if all were well."),
    Column("sample_size", INTEGER, "The comparisons, moves or rows that `value` rests on."),
    Column("window_days", INTEGER, "The recent days that it looked at; null for all of them."),
    Column("finding", TEXT, "The result in words."),
    Column("remedy", TEXT, "What to do about it; null if nothing."),
)

EXPERIMENTS = Table.of(
    "experiments",
    "One row per experiment and variant: what to do with it, over all its metrics.",
    EXPERIMENT,
    VARIANT,
    Column("phase", TEXT, "Its latest phase. Earlier phases do not count."),
    Column(
        "recommendation",
        TEXT,
        "`ship`, `roll_back`, `review`, `keep_running` or `no_effect_found`.",
    ),
    Column("reason", TEXT, "Why, in words."),
    Column("metrics", INTEGER, "The metrics that it is measured on."),
    Column("better", INTEGER, "Those with a discovery for the better, guardrails included."),
    Column("worse", INTEGER, "Those with a discovery for the worse, guardrails included."),
    Column("running", INTEGER, "Those still running."),
    Column("chance", NUMBER, "The highest `chance` among its running metrics, guardrails aside."),
    Column("first_date", DATE, "The first day with a row."),
    Column("last_date", DATE, "The last day with a row."),
    Column("decided_on", DATE, "The day of its latest discovery, on any metric."),
    private=[
        Column("_settled_from", DATE, "The first day on which any of its comparisons settled.")
    ],
)
