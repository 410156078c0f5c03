"""The tables that stages and prior fits write. A column whose name starts with `_` is private."""

from dataclasses import replace

import pyarrow as pa

from warehouse.tables.schema import (
    BYTES,
    DATE,
    FLAG,
    INTEGER,
    KEY,
    METRIC,
    NUMBER,
    TEXT,
    Column,
    Table,
)

_STAGE = Column("date", DATE, "The day of the stage.")
_PRIOR_ID = Column("prior_id", TEXT, "The prior's id, the same wherever its inputs are the same.")

_STANDING = (
    Column(
        "status",
        TEXT,
        "`running`, `discovery`, or `ended`: past its planned last day with no discovery, or "
        "long without data.",
    ),
    Column("reason", TEXT, "Why it is held or cannot be tested, else null."),
    Column("decided_on", DATE, "The day of the discovery."),
    Column("direction", INTEGER, "For a discovery, +1 if the metric rose and -1 if it fell."),
    Column("verdict", TEXT, "For a discovery, `better` or `worse`, by the metric's `good`."),
    Column("first_date", DATE, "The first day with a row."),
    Column("last_date", DATE, "The last day with a row."),
    Column("days", INTEGER, "The number of days with usable data."),
    Column(
        "lfdr",
        NUMBER,
        "The probability of no effect. It stops changing on the day of a discovery, except under "
        "`mset`. Under `msprt` and `prior_bh`, a discovery's lfdr is derived from its p-value.",
    ),
    Column(
        "lfsr",
        NUMBER,
        "The probability that the effect is zero, or has the opposite sign. It stops changing on "
        "the day of a discovery.",
    ),
    Column(
        "always_valid_p",
        NUMBER,
        "A p-value that stays valid under daily looks. It stops changing on the day of a "
        "discovery.",
    ),
    Column("effect", NUMBER, "The posterior mean: `raw_effect`, drawn towards the prior."),
    Column("effect_low", NUMBER, "The lower end of a 95% interval, if the effect is real."),
    Column("effect_high", NUMBER, "Its upper end. Only `status` says if an effect is real."),
    Column(
        "raw_effect",
        NUMBER,
        "The measured effect, leaving out any rows that a guard set aside. Where arms are given "
        "it is the lift, (`mean_t` − `mean_c`) / |`mean_c`|. If `mean_c` could be 0 it is null, "
        "and so are the other effects.",
    ),
    Column(
        "raw_se",
        NUMBER,
        "The standard error of `raw_effect`, corrected for small arms but not by `calibration`.",
    ),
    Column("z", NUMBER, "`raw_effect` over `raw_se`."),
    Column("prior_id", TEXT, "The prior used. For a discovery, the one used on that day."),
    Column("decided_effect", NUMBER, "`raw_effect` on the day of the discovery."),
    Column("decided_se", NUMBER, "`raw_se` on the day of the discovery."),
    Column(
        "chance",
        NUMBER,
        "While running, the chance of a discovery, better or worse, by the planned last day; null "
        "where it cannot be forecast.",
    ),
    Column("is_aa", FLAG, "Whether the input marks this as an A/A test."),
    Column("true_effect", NUMBER, "The real effect, known only in simulated data."),
    Column("team", TEXT, "The team that runs the experiment, if one is named."),
    Column(
        "current_lfdr",
        NUMBER,
        "The probability of no effect, on all the data so far. "
        "Unlike `lfdr`, it goes on moving after a discovery.",
    ),
    Column(
        "lasting_effect",
        NUMBER,
        "The effect that later data is expected to show, "
        "given how this metric's discoveries have held up.",
    ),
    Column("users_c", NUMBER, "Users in control behind `raw_effect`, where arms are given."),
    Column("users_t", NUMBER, "Users in the variant."),
    Column("mean_c", NUMBER, "The control's mean."),
    Column("mean_t", NUMBER, "The variant's mean."),
    Column(
        "omitted_days",
        INTEGER,
        "How many of `days` a guard keeps out of `raw_effect`, as possible glitches or for faulty "
        "traffic. With daily totals they stay out.",
    ),
)

DECISIONS = Table.of("decisions", "One row per comparison, as it stands now.", *KEY, *_STANDING)

# The little of the state that the report, `explain` and `impact` ask of any day in SQL. It
# repeats from row to row, and so takes next to no room.
_SHOWN_STATE = (
    Column("_status", pa.int8(), "`status`, as a code."),
    Column("_first_day", pa.int32(), "`first_date`, as a day number."),
    Column("_last_day", pa.int32(), "`last_date`, as a day number."),
    Column("_paced_day", pa.int32(), "The last day that brought news."),
    Column("_final_day", pa.int32(), "The day of the final look, once it has come."),
    Column("_head_start", pa.int32(), "The days that the test ran before its first row."),
    Column("_planned_days", pa.int32(), "The plan that its own rows give."),
    Column("_days_planned", pa.int32(), "The plan in force."),
    Column("_days_run", pa.int32(), "The days that it has run, without pauses."),
    Column("_se_factor", NUMBER, "What `raw_se` was multiplied by."),
    Column("_usual_se", NUMBER, "The error that the metric's tests usually end with."),
    Column("_promised", NUMBER, "A discovery's `effect` on its day."),
    Column("_difference_se", NUMBER, "The error of `mean_t - mean_c`, where no lift is shown."),
)

STAGES = Table(
    "stages",
    "One row per comparison and day, for as long as it is running or has data.",
    (*KEY, _STAGE, *_STANDING),
    private=_SHOWN_STATE,
    has_state=True,
)

SETTLED = replace(
    STAGES,
    name="settled",
    comment="The last row of each comparison that has left the stages. Published in `decisions`.",
)

MFDR_AUDIT = Table.of(
    "mfdr_audit",
    "The error ledger: one row per metric and day.",
    METRIC,
    _STAGE,
    Column("alpha", NUMBER, "The level in force."),
    Column("tested", INTEGER, "Comparisons tested so far: those that have had an lfdr on any day."),
    Column("new_discoveries", INTEGER, "Discoveries made on this day."),
    Column("discoveries", INTEGER, "Discoveries so far, less any that `mset` has taken back."),
    Column("expected_false", NUMBER, "The sum of their lfdr: how many are expected to be false."),
    Column("estimated_mfdr", NUMBER, "`expected_false` over `discoveries`; 0 with none."),
    Column("msprt_discoveries", INTEGER, "Discoveries so far by mSPRT + BH on the same data."),
    Column(
        "days_saved",
        INTEGER,
        "How many more days of data mSPRT + BH has needed than this procedure, summed over all "
        "comparisons. It is negative if mSPRT + BH has needed fewer.",
    ),
    Column(
        "realised_mfdr",
        NUMBER,
        "In simulated data, the share of discoveries whose `true_effect` is 0. Null if no "
        "discovery has a `true_effect`.",
    ),
    Column("reporting", INTEGER, "Comparisons with a row on this day."),
    Column("running", INTEGER, "Comparisons still running after this day, held ones included."),
    Column("procedure", TEXT, "The procedure in force."),
    Column("good", TEXT, "The direction that counted as better: `up` or `down`."),
    Column("prior_from", DATE, "The `serves_from` of the priors in force."),
    Column("non_null", NUMBER, "The share of comparisons that those priors expect to be real."),
    private=(
        Column("_ceiling", NUMBER, "The highest `estimated_mfdr` that the day may end with."),
        Column("_total", TEXT, "`_total_sums` as format 1 kept them, in JSON."),
        Column("_past", TEXT, "`_past_sums` likewise."),
        Column("_total_sums", BYTES, "The audit's sums over the metric's whole life, as doubles."),
        Column("_past_sums", BYTES, "The part of them that is out of the daily state."),
        Column("_corrections", BYTES, "The corrections and their evidence, as doubles."),
        Column("_newest", DATE, "The date of the metric's newest row."),
        Column("_interval", INTEGER, "The days that it last took to send newer rows."),
        Column("_due_on", DATE, "The stage by which it should have sent more."),
    ),
)

CALIBRATION = Table.of(
    "calibration",
    "One row per metric, day and correction: what the decisions were corrected by, and why.",
    METRIC,
    _STAGE,
    Column(
        "correction",
        TEXT,
        "What is corrected: `standard_errors`, `odds` (the prior's odds of a real effect), "
        "`sizes` (the prior's sizes of real effects), `team` (one team's odds) or "
        "`lasting_effect`.",
    ),
    Column("team", TEXT, "The team, for its own correction; otherwise null."),
    Column(
        "factor",
        NUMBER,
        "The number that it is multiplied by. For a prior, the mean over the folds.",
    ),
    Column("in_force", FLAG, "Whether the factor changes anything."),
    Column("sample_size", INTEGER, "The moves, tests or discoveries that the factor rests on."),
    Column("evidence", TEXT, "The correction and its cause, in words."),
)

PRIORS = Table.of(
    "priors",
    "One row per fitted prior. A cross-fitted metric has one for each fold of its experiments.",
    METRIC,
    _PRIOR_ID,
    Column("fold", INTEGER, "The fold of experiments that it serves, and that it never saw."),
    Column("fitted_on", DATE, "It rests only on data dated before this day."),
    Column("serves_from", DATE, "The first stage to use it."),
    Column(
        "method", TEXT, "`robust`, `npmle`, `fixed`, or `default` if there was too little history."
    ),
    Column("history", INTEGER, "The comparisons that it was fitted to."),
    Column("non_null", NUMBER, "The share of comparisons that it expects to have an effect."),
    Column(
        "relative",
        FLAG,
        "Whether it measures each effect in units of that comparison's first standard error.",
    ),
    Column("converged", FLAG, "Whether the solver met its optimality condition."),
    Column("iterations", INTEGER, "The solver's steps."),
    Column("log_likelihood", NUMBER, "The mean log-likelihood of its history."),
    Column(
        "drift",
        NUMBER,
        "How far its forecast of results differs from the previous fit's, as a total variation "
        "distance: 0 for the same, 1 for no overlap.",
    ),
    Column(
        "stress_mfdr",
        NUMBER,
        "The mFDR if real effects are half as common and a quarter smaller.",
    ),
    Column("settings", TEXT, "The settings that shaped it, as JSON."),
    Column(
        "symmetric",
        FLAG,
        "For input with arms: true if its effects are differences over both arms' mean, and "
        "false or null if they are lifts over the control's mean.",
    ),
    Column("typical_se", NUMBER, "The median standard error of its history."),
    private=(
        Column("loaded_history", INTEGER, "The metric's comparisons from before `first_stage`."),
        Column(
            "_head_start", INTEGER, "Its whole history, less the metric's `tested` at the time."
        ),
        Column("_stress_alpha", NUMBER, "The alpha of the stress test."),
        Column("_forecast", TEXT, "Its history beside its forecast, bin by bin, as JSON."),
        Column("_basis", TEXT, "For a requested fit, a digest of all that it rested on."),
        Column("_se_factor", NUMBER, "What its history's standard errors were multiplied by."),
        Column("_teams", TEXT, "Each team's shift of its log odds, as JSON."),
    ),
)

PRIOR_COMPONENTS = Table.of(
    "prior_components",
    "One row per normal component of a prior's real effects.",
    METRIC,
    _PRIOR_ID,
    Column("mean", NUMBER, "The component's mean effect."),
    Column("sd", NUMBER, "Its standard deviation; 0 for a point mass."),
    Column("weight", NUMBER, "Its share of the real effects. A prior's weights sum to 1."),
)
