"""The table that the audit writes at the end of a run."""

from warehouse.tables.schema import (
    DATE,
    INTEGER,
    NUMBER,
    TEXT,
    Column,
    Table,
)

AUDIT_CHECKS = Table.of(
    "audit_checks",
    "One row per check, metric and audited day. A run audits the last day that it ran.",
    Column("metric", TEXT, "The metric; null for a check on the launches of the whole company."),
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
