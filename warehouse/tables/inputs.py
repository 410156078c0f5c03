"""The tables that account for every row of input."""

from warehouse.tables.schema import DATE, FLAG, INTEGER, KEY, NUMBER, SEGMENT, TEXT, Column, Table

_DATE = Column("date", DATE, "The day that the row reports on.")
_FILE = Column("file", TEXT, "The file that the row came from.")
_LINE = Column("line", INTEGER, "Its line in that file, or its row where the format has no lines.")

OBSERVATIONS = Table.of(
    "observations",
    "One accepted row per comparison and day.",
    *KEY,
    _DATE,
    Column("day", INTEGER, "The experiment's day, from 1, where the file gives it."),
    Column(
        "time",
        NUMBER,
        "The snapshot's time as a share of the day, such as 0.5 for noon, where the file gives it.",
    ),
    Column("scale", TEXT, "What the file gave: `z`, `estimate`, or `arms`, which yield a lift."),
    Column("estimate", NUMBER, "Treatment minus control; the z-score where only that is given."),
    Column(
        "se",
        NUMBER,
        "The standard error of `estimate`: Welch's for arms, and null for a z-score.",
    ),
    Column("z", NUMBER, "`estimate` over `se`."),
    Column("baseline", NUMBER, "The control's mean, where arms are given."),
    Column("count_c", NUMBER, "Users in control."),
    Column("count_t", NUMBER, "Users in the variant."),
    Column("variance_c", NUMBER, "The variance among the control's users, where arms are given."),
    Column("variance_t", NUMBER, "The variance among the variant's users."),
    Column("allocation", NUMBER, "The variant's intended share of these two arms' users."),
    Column("planned_days", INTEGER, "The day of the final look, where the file gives it."),
    Column("team", TEXT, "The team that runs the experiment, where the file gives it."),
    Column("is_aa", FLAG, "Whether the file marks this as an A/A test."),
    Column("true_effect", NUMBER, "The real effect, known only in simulated data."),
    Column("problem", TEXT, "Why a well-formed row cannot be tested, else null."),
    _FILE,
    _LINE,
    Column("control_line", INTEGER, "The control's line, where each arm has its own row."),
    Column(
        "cautions",
        TEXT,
        "The codes of findings that were noticed when the row was read, such as `rounded_means`, "
        "separated by commas.",
    ),
    Column("is_final", FLAG, "True if it was ingested as its test's last look, else null."),
    private=[
        Column("_dimension", TEXT, "Set if the row only stands in for all users."),
        Column("_segment", TEXT, "What it is if there prove to be more; null for a subtotal."),
    ],
)

SEGMENT_OBSERVATIONS = Table.of(
    "segment_observations",
    "One accepted row per comparison, segment and day.",
    *KEY,
    *SEGMENT,
    *(column for column in OBSERVATIONS.columns if column not in KEY),
)

_SEGMENT_IF_ANY = (
    Column("dimension", TEXT, "The dimension of its segment; null in a row for all users."),
    Column("segment", TEXT, "Its segment; null in a row for all users."),
)

REJECTED_ROWS = Table.of(
    "rejected_rows",
    "One row per refused row that has not been corrected since. Unreadable keys are null.",
    _FILE,
    _LINE,
    Column("reason", TEXT, "Why the row was refused."),
    *KEY,
    _DATE,
    Column("text", TEXT, "The row's cells as they were read."),
    *_SEGMENT_IF_ANY,
)

SUPERSEDED_ROWS = Table.of(
    "superseded_rows",
    "One row per sound row that does not count, because another row stands in its place.",
    _FILE,
    _LINE,
    Column("reason", TEXT, "What replaced it."),
    *KEY,
    _DATE,
    Column("estimate", NUMBER, "The estimate that it gave."),
    Column("se", NUMBER, "The standard error that it gave."),
    *_SEGMENT_IF_ANY,
)

WITHDRAWN_ROWS = Table.of(
    "withdrawn_rows",
    "One row per observation that was withdrawn, or replaced by one that cannot be tested, and "
    "has not come back.",
    *OBSERVATIONS.columns,
    Column(
        "held_back",
        TEXT,
        "The variants of its experiment that had `roll_back`, `review` or `no_effect_found` when "
        "the row was withdrawn, as a JSON list.",
    ),
)
