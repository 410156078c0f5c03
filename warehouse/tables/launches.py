"""The tables of advice and launches."""

import pyarrow as pa

from warehouse.tables.schema import (
    DATE,
    EXPERIMENT,
    FLAG,
    INTEGER,
    METRIC,
    NUMBER,
    PHASE,
    TEXT,
    VARIANT,
    VARIANT_KEY,
    Column,
    Table,
)

_STAGE = Column("date", DATE, "The stage.")
_TITLE = Column("title", TEXT, "Its title in experiments.csv.")
_TEAM = Column("team", TEXT, "The team that runs it, if one is named.")
_PRIMARY = Column("primary_metric", TEXT, "The only metric that can be its gain, if one is named.")

DETAILS = Table.of(
    "experiment_details",
    "Each version of experiments.csv that a stage ran with.",
    EXPERIMENT,
    _TITLE,
    _TEAM,
    _PRIMARY,
    Column("control", TEXT, "Its control's name."),
    Column("planned_days", INTEGER, "The day of its final look."),
    Column("min_days", INTEGER, "The days that it must run before a launch."),
    Column("accepted_findings", TEXT, "The codes of the findings that its owner has looked into."),
    Column("kind", TEXT, "`gain`, `no_harm` or `holdout`. Null stands for `gain`."),
    Column("margin", NUMBER, "In a no-harm test, the loss that its primary metric may take."),
    Column("ended_on", DATE, "Its last day."),
    Column("outcome", TEXT, "What the team did: `shipped` or `stopped`."),
    Column("shipped_variant", TEXT, "Which variant was shipped, if it had several."),
)

FINDINGS = Table.of(
    "findings",
    "One row for each thing that stands against a variant today. The gravest decides its advice.",
    EXPERIMENT,
    VARIANT,
    PHASE,
    Column("metric", TEXT, "The metric that it is about; null if it is about the whole variant."),
    Column("code", TEXT, "The check that found it."),
    Column("message", TEXT, "What was found, in words."),
    Column("severity", TEXT, "`note`, `wait`, `review` or `roll_back`."),
    Column("remedy", TEXT, "What to do about it, if there is more to say."),
)
_FINDING = pa.struct([field for field in FINDINGS.schema if field.name not in VARIANT_KEY])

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
    Column("better", INTEGER, "The metrics with a discovery for the better, guardrails included."),
    Column("worse", INTEGER, "The metrics with a discovery for the worse, guardrails included."),
    Column("running", INTEGER, "The metrics that are still running."),
    Column("chance", NUMBER, "The highest `chance` among its running metrics, guardrails aside."),
    Column("first_date", DATE, "The first day with a row."),
    Column("last_date", DATE, "The last day with a row."),
    Column("decided_on", DATE, "The day of its latest discovery, on any metric."),
    _TITLE,
    _TEAM,
    _PRIMARY,
    Column("primary_effect", NUMBER, "The primary metric's `effect`."),
    Column(
        "risk",
        NUMBER,
        "The probability that launching is wrong: no goal has a real and lasting gain, or a "
        "guardrail is harmed past its margin. In a no-harm test only harm counts, and a holdout "
        "has none.",
    ),
    Column("best", FLAG, "Whether it is the one to launch, of the variants that can ship."),
    Column("days_left", INTEGER, "For `keep_running`, about how many more days it needs."),
    Column("launched_on", DATE, "The first day that said `ship`. It stays if the advice changes."),
    Column("risk_no_gain", NUMBER, "Part of `risk`: the chance that its goals have no real gain."),
    Column(
        "risk_fading", NUMBER, "Part of `risk`: the chance that the gain is real, but wears off."
    ),
    Column(
        "risk_harm",
        NUMBER,
        "Part of `risk`: the chance that the gain lasts, but a guardrail is harmed past its "
        "margin.",
    ),
    Column("kind", TEXT, "`gain`, `no_harm` or `holdout`."),
    Column(
        "outcome",
        TEXT,
        "What the team did with it: `shipped` or `stopped`. Null if experiments.csv does not say.",
    ),
    private=[
        Column("_findings", pa.list_(pa.field("element", _FINDING)), "Its rows of `findings`."),
        Column("_progress", TEXT, "`running`, `ended`, or `quiet` if its data is overdue."),
        Column("_wait", TEXT, "For `keep_running`, what `days_left` waits for, in words."),
    ],
)

EXPERIMENT_STAGES = Table.of(
    "experiment_stages",
    "The rows of `experiments` that each day judged. See `experiments_as_of`.",
    _STAGE,
    *EXPERIMENTS.columns,
    private=EXPERIMENTS.private,
)

RECOMMENDATION_CHANGES = Table.of(
    "recommendation_changes",
    "One row each time that a variant's recommendation or phase changed.",
    _STAGE,
    EXPERIMENT,
    VARIANT,
    PHASE,
    Column("old_recommendation", TEXT, "The advice of the day before; null on its first day."),
    Column("new_recommendation", TEXT, "The advice of this day."),
    Column("reason", TEXT, "Why, in words."),
)

LAUNCH_AUDIT = Table.of(
    "launch_audit",
    "The launches' error ledgers: one row per day, with totals up to that day.",
    _STAGE,
    Column("alpha", NUMBER, "The share of launches that may be wrong."),
    Column("max_risk", NUMBER, "The most risk that one launch may carry."),
    Column("launches", INTEGER, "Variants that have ever been advised to ship for a gain."),
    Column("new_launches", INTEGER, "Variants first advised to ship on this day."),
    Column(
        "expected_wrong",
        NUMBER,
        "How many of `launches` are expected to be wrong: the sum of the risks that they had on "
        "the day of their launch.",
    ),
    Column(
        "estimated_mfdr", NUMBER, "`expected_wrong` / `launches`: the share expected to be wrong."
    ),
    Column(
        "no_harm_launches",
        INTEGER,
        "Variants of no-harm tests that have ever been advised to ship.",
    ),
    Column("no_harm_expected_wrong", NUMBER, "The sum of their risks."),
    Column("no_harm_estimated_mfdr", NUMBER, "`no_harm_expected_wrong` / `no_harm_launches`."),
)

LAUNCH_PRIORS = Table.of(
    "launch_priors",
    "One row per fit and fold: what `risk` has learned from the company's other tests.",
    Column("serves_from", DATE, "The first day whose advice uses it."),
    Column("fitted_on", DATE, "It was fitted to data dated before this day."),
    Column(
        "fold",
        INTEGER,
        "The fold (a third of the experiments) that it serves. It was fitted to the other two.",
    ),
    Column("variants", INTEGER, "The variants that it was fitted to."),
    Column("moved", NUMBER, "The share of variants that move a goal."),
    Column("lasting_gains", NUMBER, "The share that bring a lasting gain."),
    Column("fading_share", NUMBER, "The share of gains that wear off; 0 unless clearly shown."),
    Column("harm_share", NUMBER, "The share of gains that harm any one guardrail past its margin."),
    private=[
        Column("_metrics", TEXT, "The metrics that it numbers, as JSON."),
        Column("_prior", TEXT, "The `LaunchPrior`, as JSON."),
        Column("_roles", TEXT, "The settings that it depends on, as JSON."),
    ],
)

METRIC_CORRELATIONS = Table.of(
    "metric_correlations",
    "One row per pair of metrics that `risk` relates today. Positive means improving together.",
    Column("metric", TEXT, "The metric of the pair whose name sorts first."),
    Column("other_metric", TEXT, "The other metric of the pair."),
    Column("noise", NUMBER, "The correlation of their estimates' errors, as a mean over folds."),
    Column(
        "effects",
        NUMBER,
        "The correlation of their real effects, when a change moves all related goals. It starts "
        "at 0.5, and is null for a guardrail.",
    ),
    Column(
        "serves_from", DATE, "The fit that it comes from, by its `serves_from` in `launch_priors`."
    ),
)

LAUNCHES = Table.of(
    "launches",
    "One row per launch and metric, as things stood on the first day that said `ship`.",
    _STAGE,
    EXPERIMENT,
    VARIANT,
    PHASE,
    METRIC,
    Column("risk", NUMBER, "The launch's risk, as it entered the ledger."),
    Column(
        "chosen",
        FLAG,
        "Whether this is the variant that `impact` counts for its experiment and phase: the "
        "first to be advised to ship, or the best of several on that day.",
    ),
    Column(
        "effect",
        NUMBER,
        "The lasting effect that was expected, given that it was launched. Null if the control's "
        "mean could be 0.",
    ),
    Column("effect_sd", NUMBER, "The posterior standard deviation of `effect`."),
    Column(
        "kind", TEXT, "The ledger that it entered: `gain` or `no_harm`. Null stands for `gain`."
    ),
)

IMPACT = Table.of(
    "impact",
    "One row per team, metric and month: what was tested, and what its launches should bring.",
    _TEAM,
    METRIC,
    Column(
        "month",
        DATE,
        "The first day of a month. A launch counts in the month of its launch, and any other "
        "test in the month of its last row.",
    ),
    Column("tests", INTEGER, "Variants tested on the metric, A/A tests and holdouts aside."),
    Column(
        "wins",
        INTEGER,
        "Variants launched. The experiment's `outcome` decides; with none, it is the `chosen` "
        "variant of each phase in `launches`.",
    ),
    Column("better", INTEGER, "Variants with a discovery for the better, launched or not."),
    Column("effect", NUMBER, "The sum of the wins' lasting effects; null if none is known."),
    Column("effect_low", NUMBER, "The lower end of its 95% interval."),
    Column("effect_high", NUMBER, "Its upper end."),
    Column(
        "unknown_effects",
        INTEGER,
        "Wins left out of `effect`. They have no lift, as their control's mean could be 0.",
    ),
    Column("recorded_wins", INTEGER, "The wins that an `outcome` confirms."),
    Column(
        "withdrawn_wins", INTEGER, "The wins with no `outcome` whose advice is no longer `ship`."
    ),
    Column("withdrawn_effect", NUMBER, "The part of `effect` that comes from `withdrawn_wins`."),
    private=[Column("_variance", NUMBER, "That of `effect`.")],
)

WINS = Table.of(
    "impact_wins",
    "The wins behind `impact`, one by one, for the report. Not published.",
    *(column for column in IMPACT.columns if column.name in ("team", "month", "metric")),
    EXPERIMENT,
    VARIANT,
    PHASE,
    Column("won_on", DATE, "The day of its launch."),
    Column("effect", NUMBER, "What it should bring."),
    Column("effect_sd", NUMBER, "The standard deviation of that."),
    Column("is_recorded", FLAG, "Whether it has an `outcome`."),
    Column("is_withdrawn", FLAG, "Whether it has none, and its advice is no longer `ship`."),
)

HOLDOUTS = Table.of(
    "holdouts",
    "One row per holdout and metric: what it measured, beside what its period's launches claim.",
    EXPERIMENT,
    VARIANT,
    PHASE,
    METRIC,
    Column("first_date", DATE, "Its first day. Null for a single row of unknown length."),
    Column("last_date", DATE, "Its last day with a row."),
    Column(
        "measured",
        NUMBER,
        "The raw effect of getting the launches, against being held out. The control is taken to "
        "be the held-out arm, unless the variant has a name such as `holdout`.",
    ),
    Column("measured_low", NUMBER, "The lower end of its 95% interval."),
    Column("measured_high", NUMBER, "Its upper end."),
    Column(
        "launches",
        INTEGER,
        "The launches of all teams from `first_date` to `last_date`, as `impact` counts them.",
    ),
    Column("claimed", NUMBER, "The sum of their lasting effects, once all are live."),
    Column("claimed_low", NUMBER, "The lower end of its 95% interval."),
    Column("claimed_high", NUMBER, "Its upper end."),
    Column(
        "expected",
        NUMBER,
        "What the holdout should measure, if they do as claimed. Each effect counts for the share "
        "of the holdout's days that came after its launch.",
    ),
    Column("expected_low", NUMBER, "The lower end of its 95% interval."),
    Column("expected_high", NUMBER, "Its upper end."),
)
