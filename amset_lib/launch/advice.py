"""The rule: each candidate gets the first ruling that fits. The manual gives it in words."""

from dataclasses import dataclass, replace
from enum import IntEnum, auto
from functools import cached_property

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.launch.risk import Odds, Risk, assess
from amset_lib.launch.tally import Tally
from amset_lib.policy import Policy
from amset_lib.procedures.schedule import USUAL_LENGTHS
from amset_lib.procedures.thresholds import compound_threshold
from amset_lib.state import Ledger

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
    RECOVERED = auto()
    BREACH = auto()
    LOSS = auto()
    MIXED = auto()
    WRONG_PRIMARY = auto()
    FUTILE = auto()
    UNDECIDED = auto()
    NOTHING_FOUND = auto()
    FAULTY_ARM = auto()
    LEFT_BEHIND = auto()
    UNEVEN = auto()
    DOUBTED = auto()
    VANISHED = auto()
    CUT_SHORT = auto()
    MISNAMED = auto()
    MISFILED = auto()
    WITHDRAWN = auto()
    UNGUARDED = auto()
    JUMPED = auto()
    MASKED = auto()
    STOPPED = auto()
    UNREAD = auto()
    WORSENING = auto()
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
    """The settings under [launch]. After `idle_days` without news, a test is over."""

    alpha: float = 0.05
    max_risk: float = 0.2
    idle_days: int = Policy.idle_days


@dataclass(frozen=True, eq=False)
class Candidates:
    """What is known of each candidate besides its tally.

    Attributes:
        experiment: A number shared by the variants of one experiment.
        test: A number shared by the variants of one experiment and phase.
        min_days: The days that it must run before a launch.
        launched: Whether it is on the ledger already.
        is_aa: Whether it is an A/A test.
        misnamed: Whether it has a metric that the settings seem to describe under another name.
        misfiled: Whether rows that may belong to it come under other keys.
        withdrawn: Whether rows that stood against it have been withdrawn.
    """

    experiment: Rows
    test: Rows
    min_days: Floats
    launched: Mask
    is_aa: Mask
    misnamed: Mask
    misfiled: Mask
    withdrawn: Mask


@dataclass(frozen=True, eq=False)
class Advice:
    """One array element per candidate.

    Attributes:
        ruling: A `Ruling`.
        cap: The most risk that a launch may carry today.
        is_over: Whether its plan is used up, or its data has stopped.
        is_new: Whether it enters the ledger today.
        days_left: The days that it will probably wait for other advice; NaN if unknown.
        odds: What later days need to know of its evidence.
        ledger: Launches as `discoveries`, and the sum of their risks as `expected_false`.
    """

    ruling: Rows
    risk: Risk
    cap: Floats
    is_over: Mask
    is_new: Mask
    days_left: Floats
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
    tally: Tally,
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
        odds = _odds(tally)
        risk = assess(odds, past, tally.harm)
        planned = tally.days_planned
        left = np.where(planned > 0, planned - tally.days_run, np.nan)
        ended = (tally.running == 0) & (tally.comparisons > tally.better + tally.worse)
        is_over = (left <= 0) | ended | (day - tally.news_day >= limits.idle_days)
        # Until a final look, waiting makes a sound launch cheaper. So the budget is saved for it.
        early = min(limits.alpha / 2, limits.max_risk)
        unplanned = np.interp(tally.days_run, USUAL_LENGTHS, (early, limits.max_risk))
        cap = np.where(
            is_over | known.launched, limits.max_risk, np.where(planned, early, unplanned)
        )
        ruling = _rule(tally, known, too_risky=risk.total > cap)
        days_left = _days_left(tally, known, left)

    asking = np.flatnonzero(ruling == Ruling.OVER_BUDGET)
    admitted, expected_false = compound_threshold(
        risk.total[asking], limits.alpha, ledger, bank=True
    )
    is_new = np.isin(np.arange(ruling.size), asking[admitted])
    ruling[is_new] = Ruling.SHIP
    ledger = replace(
        ledger, discoveries=ledger.discoveries + int(is_new.sum()), expected_false=expected_false
    )
    return Advice(ruling, risk, cap, is_over, is_new, days_left, odds, ledger)


def _odds(tally: Tally) -> Odds:
    won = (tally.gain > 0) & (tally.unguarded + tally.doubted + tally.bad_traffic == 0)
    has_ratio = won & np.isfinite(tally.minus_fade_ratio)
    return Odds(
        total=tally.odds,
        goals=np.maximum(tally.tested_goals, 1),
        borderline=tally.borderline,
        is_clean=tally.against == 0,
        fold=tally.fold.astype(np.int8),
        harm=np.where(won, tally.harm, 0),
        prior_harm=np.where(won, tally.prior_harm, 0),
        fade_ratio=np.where(has_ratio, -tally.minus_fade_ratio, np.nan),
    )


def _rule(tally: Tally, known: Candidates, *, too_risky: Mask) -> Rows:
    gains, losses, running = tally.gain > 0, tally.loss > 0, tally.running > 0
    bad_traffic, empty = tally.bad_traffic > 0, tally.untested == tally.comparisons
    # The arms of one phase share their assignment, so a fault in one casts doubt on all.
    faulty = bad_traffic | (empty & (tally.with_rows > 0))
    old_enough = tally.days_run >= known.min_days
    # Gains that began after a guardrail's last row may be that guardrail under a new name.
    begun_since = tally.minus_gain_start < tally.minus_guarded_day
    too_soon = tally.gain_days < known.min_days
    fits = {
        Ruling.BAD_TRAFFIC: bad_traffic,
        Ruling.EMPTY: empty,
        Ruling.AA_DISCOVERY: known.is_aa & (tally.better + tally.worse > 0),
        Ruling.RECOVERED: (tally.recovered > 0) & (tally.recovered >= tally.breach + tally.loss),
        Ruling.BREACH: tally.breach > 0,
        Ruling.LOSS: losses & ~gains,
        Ruling.MIXED: losses,
        Ruling.WRONG_PRIMARY: (tally.is_goal == 0) & (tally.side_gain > 0),
        Ruling.FUTILE: ~gains & running & old_enough & _is_futile(tally),
        Ruling.UNDECIDED: ~gains & running,
        Ruling.NOTHING_FOUND: ~gains,
        Ruling.FAULTY_ARM: np.isin(known.test, known.test[faulty]),
        Ruling.LEFT_BEHIND: _is_left_behind(tally, known),
        Ruling.UNEVEN: _has_lost_users(tally, known),
        Ruling.DOUBTED: tally.doubted > 0,
        Ruling.VANISHED: tally.supported == 0,
        Ruling.CUT_SHORT: (tally.news_day > tally.gain_deadline) & too_soon,
        Ruling.MISNAMED: known.misnamed,
        Ruling.MISFILED: known.misfiled,
        Ruling.WITHDRAWN: known.withdrawn,
        Ruling.UNGUARDED: tally.unguarded > 0,
        Ruling.JUMPED: tally.jumped > 0,
        Ruling.MASKED: tally.masked > 0,
        Ruling.STOPPED: (tally.news_day > -tally.minus_deadline) | begun_since,
        Ruling.UNREAD: tally.unread > 0,
        Ruling.WORSENING: tally.worsening > 0,
        Ruling.THREAT: tally.threat > 0,
        Ruling.IMPRECISE: tally.imprecise > 0,
        Ruling.RISKY: too_risky,
        Ruling.TOO_SOON: too_soon,
        Ruling.OVER_BUDGET: ~known.launched,
    }
    return np.select(list(fits.values()), list(fits), Ruling.SHIP)


def _has_lost_users(tally: Tally, known: Candidates) -> Mask:
    # Faulty assignment shows in every metric. In only some, it is how they count users.
    is_plain = tally.uneven + tally.untested >= tally.comparisons
    # Three arms are often split 34:33:33, which looks like a small loss.
    has_two_arms = np.bincount(known.test)[known.test] == 1
    return np.asarray(is_plain | (has_two_arms & (tally.hollow >= tally.gain)))


def _is_left_behind(tally: Tally, known: Candidates) -> Mask:
    """Whose experiment has since begun a new phase without it."""
    size = max(known.test.max(initial=0), known.experiment.max(initial=0)) + 1
    began, newest = np.full(size, np.inf), np.full(size, -np.inf)
    np.minimum.at(began, known.test, -tally.minus_first_day)
    np.fmax.at(newest, known.experiment, np.where(np.isinf(began), np.nan, began)[known.test])
    return np.asarray((newest[known.experiment] > tally.last_day) & (tally.last_day > 0))


def _is_futile(tally: Tally) -> Mask:
    """Only past the middle of a plan: before that, a new metric's prior is too quick to despair."""
    futile = tally.days_run > np.maximum(tally.days_planned / 2, _DAYS_BEFORE_FUTILITY)
    futile &= tally.goal_hope < np.interp(tally.plain_goals, *_FUTILE_BY_GOALS)
    futile &= tally.hope < np.interp(tally.comparisons - tally.is_guardrail, *_FUTILE_BY_GOALS)
    return np.asarray(futile & (tally.glitches == 0))


def _days_left(tally: Tally, known: Candidates, planned_left: Floats) -> Floats:
    """The wait for a launch if the estimates hold and data comes as it has, or else the plan's."""
    for_gain = np.where(tally.goal_z > _PROMISING_Z, (_DECISIVE_Z / tally.goal_z) ** 2, np.inf)
    growth = np.maximum(np.where(tally.gain, 1, for_gain), tally.growth_needed)
    wait = np.ceil(tally.days_run * (growth - 1))
    wait = np.fmin(np.where(wait <= LONGEST_WAIT, wait, np.nan), planned_left)
    return np.asarray(np.maximum(np.maximum(wait, known.min_days - tally.days_run), 1))
