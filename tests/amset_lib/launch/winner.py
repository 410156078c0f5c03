"""A sound winner on day 14 of 21, described number by number, for tests to spoil."""

import numpy as np

from amset_lib.families import FOLDS
from amset_lib.launch.advice import LaunchLedgers, advise
from amset_lib.launch.model.prior import LaunchPrior, LaunchPriors
from amset_lib.launch.readings import Readings
from amset_lib.launch.tally import Tally
from amset_lib.launch.variants import Known, Limits, Variants
from amset_lib.segments.harm import SegmentReadings
from amset_lib.state import Hold, State, Status

TODAY = 14
FLAT = {
    **{"hold": Hold.NONE, "first_day": 1, "days": TODAY, "days_run": TODAY, "days_planned": 21},
    **{"last_day": TODAY, "trusted_day": TODAY, "paced_day": TODAY, "interval": 1},
    **{"z": 0.0, "raw_se": 0.01, "usual_se": 0.01, "baseline": 1.0, "negative": 0.5},
    **{"lfdr": 0.95, "chance": 0.1, "users_t": 100_000, "se": 0.01},
}
BETTER = {"z": 6.0, "direction": 1, "status": Status.DISCOVERY, "lfdr": 1e-6, "negative": 0.0}
WORSE = BETTER | {"z": -6.0, "direction": -1, "negative": 1.0}
METRICS = ("sales", "visits", "uptime")
"""A goal that gains, a flat goal, and a flat guardrail. Up is good for all."""


def on_day_8(effect):
    """An earlier look, when the standard error was larger."""
    return {"recent_effect": effect, "recent_se": 0.01 * (TODAY / 8) ** 0.5, "recent_age": 8}


def judged(*, sibling=None, marks=(), margin=0.05, primary=None, prior=None, **changes):
    """Advice on the winner, and on a flat `sibling` with those changes, if there is one.

    A keyword is a metric with its changed state, `every` for all three, `limits`, `kind`,
    `segments` with the changes to each, or a field of `Known`.
    """
    every, limits = changes.pop("every", {}), changes.pop("limits", Limits())
    segments = _segments(changes.pop("segments", ()))
    rows = [
        FLAT | (BETTER if name == "sales" else {}) | every | changes.pop(name, {})
        for name in METRICS
    ]
    rows += [] if sibling is None else [FLAT | sibling] * len(METRICS)
    state = State.blank(len(rows))
    for at, row in enumerate(rows):
        state = state.with_rows([at], **{"raw_effect": row["z"] * row["raw_se"]} | row)

    variant, metric = np.divmod(np.arange(len(rows)), len(METRICS))
    size, names = variant.max() + 1, np.array(METRICS)[metric]
    kind = changes.pop("kind", "gain")
    is_goal = names == primary if primary else names != "uptime"
    readings = Readings(
        state,
        variant,
        size,
        metric,
        good=np.ones(len(rows)),
        is_goal=is_goal,
        is_guardrail=(names == "uptime") | (is_goal & (kind == "no_harm")),
        given_margin=np.full(len(rows), margin),
        late_days=3,
        marks=dict.fromkeys(marks, (names == "uptime") & (variant == 0))
        | {kind: np.ones(len(rows), bool)},
    )
    accepted = dict.fromkeys(changes.pop("accepted", ()), np.ones(size, bool))
    known = {"experiment": 0, "test": 0, "min_days": 7, "ended_on": 0}
    known |= {"is_no_harm": kind == "no_harm", "is_holdout": kind == "holdout"}
    known |= dict.fromkeys(("launched", "is_aa", "seems_unassigned"), False) | changes
    known = {name: np.broadcast_to(value, size) for name, value in known.items()}
    priors = LaunchPriors(METRICS, [prior or LaunchPrior()] * FOLDS)
    known = Known(**known, accepted=accepted)
    tally = Tally.of(readings, priors)
    variants = Variants(readings, tally, known, priors, limits, TODAY, segments)
    return advise(variants, LaunchLedgers())


def _segments(changes):
    """Flat segments of `sales`, each with a tenth of the users."""
    if not changes:
        return SegmentReadings.none()
    flat = {"comparison": 0, "name": "ios", "z": 0.0, "raw_se": 0.03, "share": 0.1, "split": 0.5}
    rows = [flat | {"may_block": True, "is_uneven": False} | own for own in changes]
    rows = [dict.fromkeys(("raw_effect", "effect"), row["z"] * row["raw_se"]) | row for row in rows]
    return SegmentReadings(**{name: np.array([row[name] for row in rows]) for name in rows[0]})


def codes(advice):
    """The winner's findings, with their severities."""
    found = advice.findings.take(advice.findings.variant == 0)
    return {check.code: int(own) for check, own in zip(found.check, found.severity, strict=True)}
