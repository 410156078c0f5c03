"""The tables of effects by segment."""

from dataclasses import replace

from warehouse.tables.results import PRIOR_COMPONENTS, PRIORS
from warehouse.tables.schema import (
    BYTES,
    DATE,
    FLAG,
    INTEGER,
    KEY,
    METRIC,
    NUMBER,
    SEGMENT,
    TEXT,
    Column,
    Table,
)

SEGMENT_EFFECTS = Table.of(
    "segment_effects",
    "One row per comparison and segment, as it stands.",
    *KEY,
    *SEGMENT,
    Column(
        "verdict",
        TEXT,
        "`differs` if its effect is found not to be the one that most users share, `consistent` if "
        "it is not found so, or `untestable`.",
    ),
    Column("decided_on", DATE, "The day on which it was found to differ."),
    Column("chance_differs", NUMBER, "The probability that it differs, on all the data so far."),
    Column("effect", NUMBER, "The posterior mean: `raw_effect`, drawn towards `shared_effect`."),
    Column("effect_low", NUMBER, "The lower end of a 95% interval; null if it has none."),
    Column("effect_high", NUMBER, "Its upper end."),
    Column("shared_effect", NUMBER, "The effect that most users share, by this dimension."),
    Column("raw_effect", NUMBER, "Its own estimate, as in `decisions`. Null for z-scores."),
    Column("raw_se", NUMBER, "The standard error of `raw_effect`."),
    Column("z", NUMBER, "The z-score of its own effect against none."),
    Column("share", NUMBER, "Its share of the comparison's users; null for z-scores."),
    Column("count_c", NUMBER, "Its users in control."),
    Column("count_t", NUMBER, "Its users in the variant."),
    Column("mean_c", NUMBER, "Its mean in control, where arms are given."),
    Column("uneven_split", FLAG, "Whether its users are split between the arms unlike the others."),
    Column("first_date", DATE, "The first day with a row."),
    Column("last_date", DATE, "The last day with a row."),
    private=[
        Column("_se", NUMBER, "The standard error of its difference of means."),
        Column("_error_c", NUMBER, "The squared standard error of the control's mean."),
        Column("_error_t", NUMBER, "The same for the variant, with daily totals."),
        Column("_weight", NUMBER, "What its days count for, with daily totals."),
        Column("_due_t", NUMBER, "The variant's users, had each day's been split as the others."),
        Column("_allocation", NUMBER, "The variant's intended share."),
        Column("_is_bare", FLAG, "Whether its rows are z-scores."),
        *(
            Column(f"_test_{name}", kind, "Part of the state of the test of whether it differs.")
            for kind, names in (
                (NUMBER, ("z", "se", "first_se", "lfdr", "peak_z", "peak_se")),
                (INTEGER, ("status", "hold", "direction", "decided_day", "days", "jumps")),
                (FLAG, ("counted", "retired", "anchored")),
            )
            for name in names
        ),
    ],
)

SEGMENT_AUDIT = Table.of(
    "segment_audit",
    "One row per metric with segments, and day: the ledger of the verdict `differs`.",
    Column("date", DATE, "The day of the stage."),
    METRIC,
    Column("alpha", NUMBER, "The share of those verdicts that may be false."),
    Column("tested", INTEGER, "Segments that have been tested, in all."),
    Column("discoveries", INTEGER, "Those found to differ."),
    Column("expected_false", NUMBER, "How many of those are expected not to."),
    Column("estimated_mfdr", NUMBER, "`expected_false` over `discoveries`, or 0 with none."),
    Column("non_null", NUMBER, "The share of segments that the prior expects to differ."),
    private=[
        Column("_prior_from", DATE, "The first stage that its prior served."),
        Column("_corrections", BYTES, "Its `Calibration`, which follows the prior's drift."),
    ],
)

# These two are not published.
SEGMENT_PRIORS = replace(PRIORS, name="segment_priors")
SEGMENT_PRIOR_COMPONENTS = replace(PRIOR_COMPONENTS, name="segment_prior_components")
