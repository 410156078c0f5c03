"""The tables that record what the pipeline did."""

from warehouse.tables.schema import (
    DATE,
    INTEGER,
    KEY,
    METRIC,
    NUMBER,
    TEXT,
    TIMESTAMP,
    Column,
    Table,
)

_RUN_ID = Column("run_id", INTEGER, "The run, which is also the number of its commit.")

RUNS = Table.of(
    "runs",
    "One row per run that changed the warehouse.",
    _RUN_ID,
    Column("command", TEXT, "`init`, `ingest`, `measure`, `withdraw`, `fit`, `run` or `backfill`."),
    Column("started_at", TIMESTAMP, "When it started, in UTC."),
    Column("finished_at", TIMESTAMP, "When it committed, in UTC."),
    Column("first_date", DATE, "The first stage that it ran."),
    Column("last_date", DATE, "The last stage that it ran."),
    Column("status", TEXT, "`ok`, `input_refused`, `missing_data` or `audit_failed`."),
    Column("message", TEXT, "What needs attention, else null."),
    Column("settings", TEXT, "Its settings, as JSON."),
    Column("version", TEXT, "The release of amset-pipeline."),
)

INGESTED_FILES = Table.of(
    "ingested_files",
    "One row per input file, as last read: `rows` = `accepted` + `superseded` + `rejected`.",
    Column("file", TEXT, "Its path: relative to the warehouse if it is inside."),
    _RUN_ID,
    Column("rows", INTEGER, "Its data rows."),
    Column("accepted", INTEGER, "Rows taken, counting any that the warehouse already had."),
    Column("superseded", INTEGER, "Rows that gave way to another row of the same file."),
    Column("rejected", INTEGER, "Rows refused."),
    Column("problem", TEXT, "Why the file, or most of it, was refused, else null."),
    Column("first_date", DATE, "The first day that it covers."),
    Column("last_date", DATE, "The last day that it covers."),
    Column("sha256", TEXT, "The hash of its bytes."),
    Column(
        "stamp",
        TEXT,
        "Its size and times, or its ETag. If this is unchanged, the file is not read again.",
    ),
    Column("settings", TEXT, "The input settings that it was read with, as JSON."),
    Column("flags", TEXT, "The `amset ingest` flags that it was read with, as JSON."),
    private=[
        Column("_format", INTEGER, "The format that its rows are stored in; null for 1."),
        Column("_controls", TEXT, "The controls that its experiments were given, as JSON."),
        Column("_checked", TEXT, "A digest of all experiments' controls when it was last seen."),
        Column("_lone_from", DATE, "The first of its days, if it needs its export's other parts."),
        Column("_lone_to", DATE, "The last of them."),
    ],
)

METRICS = Table.of(
    "metrics",
    "One row per metric that has data.",
    METRIC,
    Column("scale", TEXT, "What its first file gave: `z`, `estimate` or `arms`."),
)

DECISION_CHANGES = Table.of(
    "decision_changes",
    "One row per decision that a backfill changed.",
    _RUN_ID,
    *KEY,
    Column("old_status", TEXT, "The status before; null if the comparison was not there."),
    Column("new_status", TEXT, "The status after; null if the comparison is gone."),
    Column("old_decided_on", DATE, "The day of the discovery before."),
    Column("new_decided_on", DATE, "The day of the discovery after."),
    Column("old_verdict", TEXT, "The verdict before."),
    Column("new_verdict", TEXT, "The verdict after."),
    Column("old_lfdr", NUMBER, "The lfdr before."),
    Column("new_lfdr", NUMBER, "The lfdr after."),
)
