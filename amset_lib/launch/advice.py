"""The rule: each candidate gets the first ruling that fits. docs/launches.md gives it in words."""

from dataclasses import dataclass, replace
from enum import IntEnum, auto
from functools import cached_property

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.launch.readings import Readings
from amset_lib.launch.risk import Odds, is_borderline
from amset_lib.policy import Policy
from amset_lib.procedures.schedule import USUAL_LENGTHS
from amset_lib.procedures.thresholds import compound_threshold
from amset_lib.state import Hold, Ledger

_STILL_LIKELY = 0.5
_SUREST = 1e-9
# A test is futile once its metrics' chances of a discovery add up to less than this. The more
# goals it has, the less often a discovery would be a launch.
_FUTILE_BY_GOALS = (1, 4, 25), (0.008, 0.016, 0.04)
_DAYS_BEFORE_FUTILITY = 4
_DECISIVE_Z, _PROMISING_Z = 3.5, 1.5
LONGEST_WAIT = 365


class Ruling(IntEnum):
    BAD_TRAFFIC = 0
    EMPTY = auto()
    AA_DISCOVERY = auto()
    BREACH = auto()
    LOSS = auto()
    MIXED = auto()
    WRONG_PRIMARY = auto()
    FUTILE = auto()
    UNDECIDED = auto()
    NOTHING_FOUND = auto()
    FAULTY_ARM = auto()
    VANISHED = auto()
    MISNAMED = auto()
    UNGUARDED = auto()
    JUMPED = auto()
    STOPPED = auto()
    THREAT = auto()
    IMPRECISE = auto()
    RISKY = auto()
    TOO_SOON = auto()
    OVER_BUDGET = auto()
    SHIP = auto()


_WAITS = (
    Ruling.JUMPED,
    Ruling.THREAT,
    Ruling.IMPRECISE,
    Ruling.RISKY,
    Ruling.TOO_SOON,
    Ruling.OVER_BUDGET,
)
_RECOMMENDATIONS = {
    **dict.fromkeys([Ruling.BREACH, Ruling.LOSS], "roll_back"),
    **dict.fromkeys([Ruling.FUTILE, Ruling.NOTHING_FOUND], "no_effect_found"),
    Ruling.UNDECIDED: "keep_running",
    Ruling.SHIP: "ship",
}
_BY_RULING = np.array([_RECOMMENDATIONS.get(ruling, "review") for ruling in Ruling])


@dataclass(frozen=True)
class Limits:
    """See [launch] in docs/settings.md. After `idle_days` without news, a test is over."""

    alpha: float = 0.05
    max_risk: float = 0.2
    idle_days: int = Policy.idle_days


@dataclass(frozen=True, eq=False)
class Candidates:
    """What is known of each candidate besides its readings.

    Attributes:
        test: A number shared by the variants of one experiment and phase.
        min_days: The days that it must run before a launch.
        launched: Whether it is on the ledger already.
        is_aa: Whether it is an A/A test.
        misnamed: Whether it has a metric that the settings seem to describe under another name.
    """

    test: Rows
    min_days: Floats
    launched: Mask
    is_aa: Mask
    misnamed: Mask


@dataclass(frozen=True, eq=False)
class Advice:
    """One array element per candidate.

    Attributes:
        ruling: A `Ruling`.
        no_gain: The chance that no goal truly gains.
        risk: That, and its guardrails' chances of harm.
        cap: The most risk that a launch may carry today.
        is_over: Whether its plan is used up, or its data has stopped.
        is_new: Whether it enters the ledger today.
        days_left: The days that it will probably wait for other advice; NaN if unknown.
        together: How many of its goals are taken to move together.
        odds: What later days need to know of its evidence.
        ledger: Launches as `discoveries`, and the sum of their risks as `expected_false`.
    """

    ruling: Rows
    no_gain: Floats
    risk: Floats
    cap: Floats
    is_over: Mask
    is_new: Mask
    days_left: Floats
    together: Floats
    odds: Odds
    ledger: Ledger

    @property
    def ships(self) -> Mask:
        return np.asarray(self.ruling == Ruling.SHIP)

    @cached_property
    def recommendation(self) -> np.typing.NDArray[np.str_]:
        can_wait = np.isin(self.ruling, _WAITS) & ~self.is_over
        return np.where(can_wait, "keep_running", _BY_RULING[self.ruling])


def advise(
    readings: Readings,
    known: Candidates,
    past: Odds | None,
    ledger: Ledger,
    limits: Limits,
    *,
    day: int,
) -> Advice:
    """Judge each candidate, and admit as many launches as keep their mean risk within alpha.

    Args:
        past: The odds of recent candidates that are not among today's.
    """
    with np.errstate(all="ignore"):
        odds = _odds(readings)
        together = odds.goals ** (odds + past if past else odds).overlap()[odds.fold]
        no_gain = 1 / (1 + odds.total / together)
        harm = readings.total(np.nan_to_num(readings.harm, nan=1), readings.is_guardrail)
        # Rounded, so that the order of the comparisons cannot matter.
        risk = np.minimum(no_gain + harm, 1).round(10)

        planned = readings.largest(readings.state.days_planned)
        left = np.where(planned > 0, planned - readings.days_run, np.nan)
        ended = ~readings.any(readings.running) & readings.any(readings.state.direction == 0)
        is_over = (left <= 0) | ended | (day - readings.newest >= limits.idle_days)
        # Until a final look, waiting makes a sound launch cheaper. So the budget is saved for it.
        early = min(limits.alpha / 2, limits.max_risk)
        unplanned = np.interp(readings.days_run, USUAL_LENGTHS, (early, limits.max_risk))
        cap = np.where(
            is_over | known.launched, limits.max_risk, np.where(planned, early, unplanned)
        )
        ruling = _rule(readings, known, too_risky=risk > cap)
        days_left = _days_left(readings, known, left)

    asking = np.flatnonzero(ruling == Ruling.OVER_BUDGET)
    admitted, expected_false = compound_threshold(risk[asking], limits.alpha, ledger, bank=True)
    is_new = np.isin(np.arange(risk.size), asking[admitted])
    ruling[is_new] = Ruling.SHIP
    ledger = replace(
        ledger, discoveries=ledger.discoveries + int(is_new.sum()), expected_false=expected_false
    )
    return Advice(ruling, no_gain, risk, cap, is_over, is_new, days_left, together, odds, ledger)


def _odds(readings: Readings) -> Odds:
    counted = readings.is_goal & ~readings.untested
    # Evidence that a guard doubts must not carry a launch.
    hold = readings.state.hold
    lone_final_row = readings.better & (hold == Hold.UNCONFIRMED.value)
    believed = counted & ((hold == Hold.NONE.value) | lone_final_row)
    odds = (1 - readings.no_gain) / np.maximum(readings.no_gain, _SUREST)
    return Odds(
        readings.total(odds, believed),
        np.maximum(readings.count(counted), 1.0),
        readings.count(believed & is_borderline(odds)).astype(np.float64),
        ~readings.any(readings.loss | readings.threat | (readings.harm > _STILL_LIKELY)),
        readings.largest(readings.state.fold).astype(np.int8),
    )


def _rule(readings: Readings, known: Candidates, *, too_risky: Mask) -> Rows:
    has, state = readings.any, readings.state
    gains, losses, running = has(readings.gain), has(readings.loss), has(readings.running)
    bad_traffic, empty = has(readings.bad_traffic), ~has(~readings.untested)
    # The arms of one phase share their assignment, so a fault in one casts doubt on all.
    faulty = bad_traffic | (empty & has(state.last_day > 0))
    old_enough = readings.days_run >= known.min_days
    fits = {
        Ruling.BAD_TRAFFIC: bad_traffic,
        Ruling.EMPTY: empty,
        Ruling.AA_DISCOVERY: known.is_aa & has(state.direction != 0),
        Ruling.BREACH: has(readings.breach),
        Ruling.LOSS: losses & ~gains,
        Ruling.MIXED: losses,
        Ruling.WRONG_PRIMARY: ~has(readings.is_goal) & has(readings.side_gain),
        Ruling.FUTILE: ~gains & running & old_enough & _is_futile(readings),
        Ruling.UNDECIDED: ~gains & running,
        Ruling.NOTHING_FOUND: ~gains,
        Ruling.FAULTY_ARM: np.isin(known.test, known.test[faulty]),
        Ruling.VANISHED: ~has(readings.gain & (readings.no_gain < _STILL_LIKELY)),
        Ruling.MISNAMED: known.misnamed,
        Ruling.UNGUARDED: has(readings.unguarded),
        Ruling.JUMPED: has(readings.jumped),
        Ruling.STOPPED: has(readings.stopped),
        Ruling.THREAT: has(readings.threat),
        Ruling.IMPRECISE: has(readings.imprecise),
        Ruling.RISKY: too_risky,
        Ruling.TOO_SOON: ~old_enough,
        Ruling.OVER_BUDGET: ~known.launched,
    }
    return np.select(list(fits.values()), list(fits), Ruling.SHIP)


def _is_futile(readings: Readings) -> Mask:
    """Only past the middle of a plan: before that, a new metric's prior is too quick to despair."""
    state = readings.state
    half = readings.largest(state.days_planned) / 2
    futile = readings.days_run > np.maximum(half, _DAYS_BEFORE_FUTILITY)
    futile &= ~readings.any(state.hold == Hold.GLITCH.value)
    for rows in (readings.is_goal, readings.everything):
        hope = readings.total(np.nan_to_num(state.chance, nan=1), rows & readings.running)
        futile &= hope < np.interp(readings.count(rows & ~readings.is_guardrail), *_FUTILE_BY_GOALS)
    return np.asarray(futile)


def _days_left(readings: Readings, known: Candidates, planned_left: Floats) -> Floats:
    """The wait for a launch if the estimates hold and data comes as it has, or else the plan's."""
    z = readings.largest(readings.good * readings.state.raw_effect / readings.se, readings.is_goal)
    for_gain = np.where(z > _PROMISING_Z, (_DECISIVE_Z / z) ** 2, np.inf)
    for_guardrails = readings.largest(readings.growth_needed, readings.is_guardrail)
    growth = np.maximum(np.where(readings.any(readings.gain), 1, for_gain), for_guardrails)
    wait = np.ceil(readings.days_run * (growth - 1))
    wait = np.fmin(np.where(wait <= LONGEST_WAIT, wait, np.nan), planned_left)
    return np.asarray(np.maximum(np.maximum(wait, known.min_days - readings.days_run), 1))
