"""One stage of AMSET, MSET or always-valid BH, as a pure function.

The pipeline passes it many families that share a policy, with their `Priors` side by side.
"""

import math
from dataclasses import replace

import numpy as np

from amset_lib.arrays import Days, Floats, Mask, Rows, check_day, expect
from amset_lib.corrections.daily import calibrate, retire
from amset_lib.corrections.teams import team_cap
from amset_lib.evidence import Evidence
from amset_lib.families import runs
from amset_lib.inference.belief import Belief
from amset_lib.inference.description import describe, describe_by
from amset_lib.inference.observation import forget, mark_long_moves, take_rows
from amset_lib.inference.priors import Priors
from amset_lib.inference.weighing import weigh
from amset_lib.policy import Policy
from amset_lib.prior import Prior, PriorFit
from amset_lib.procedures import schedule
from amset_lib.procedures.thresholds import benjamini_hochberg, compound_threshold
from amset_lib.state import Hold, State, Status

__all__ = ["describe", "forget", "observe", "settled", "stage", "stage_and_describe"]


def stage(
    state: State, evidence: Evidence, prior: Prior | PriorFit | Priors, policy: Policy, *, day: int
) -> State:
    """Take in one day's evidence for one family, and return the state after its decisions.

    With a correct prior and independent increments, the mFDR is at most `policy.alpha` at any
    stopping time (Xu and Wang, Theorem 3). `describe` then fills in effects and intervals.

    Args:
        state: The state after the previous stage, or `State.blank(n)`.
        evidence: Today's rows, aligned with the state's.
        prior: A known prior, or one fitted to data from before today.
        policy: How to test.
        day: Today's number, from 1. It must grow from stage to stage.

    >>> state, policy = State.blank(2), Policy(totals="daily")
    >>> for day in (1, 2, 3):
    ...     state = stage(state, Evidence([3.0, 0.1]), Prior(0.1, [0], [2]), policy, day=day)
    >>> [Status(code).name for code in state.status]
    ['DISCOVERY', 'RUNNING']
    """
    expect("state", state, State)
    expect("evidence", evidence, Evidence)
    priors = Priors.of(prior)
    expect("policy", policy, Policy)
    check_day(day, earliest=state.latest_day + 1)
    if len(evidence) != len(state):
        raise ValueError(f"evidence has {len(evidence)} rows but the state has {len(state)}")
    return _decide(state, evidence, priors, policy, day=day)[0]


def stage_and_describe(
    state: State, evidence: Evidence, priors: Priors, policy: Policy, *, day: int
) -> State:
    """The same as `stage` and then `describe`, from one evaluation of each posterior."""
    state, belief = _decide(state, evidence, priors, policy, day=day)
    return describe_by(belief, state, priors, policy, day=day)


def _decide(
    state: State, evidence: Evidence, priors: Priors, policy: Policy, *, day: int
) -> tuple[State, Belief]:
    yesterday = state
    if policy.procedure == "mset":
        state = _withdraw(state, evidence, policy, day=day)
    # NaN stands for "nothing" throughout, and whatever a faulty row yields is masked out.
    with np.errstate(all="ignore"):
        state, news = take_rows(state, evidence, policy, day=day)
        state = mark_long_moves(state, policy)
        state, drift_likelihoods = calibrate(state, priors, policy, day=day)
        state, belief = weigh(state, news, priors, policy, day=day)
    reported = (state.last_day == day) | state.revised
    state = _count_tested(state, reported)

    left = schedule.days_left(state, policy, day=day)
    discovered = state.status == Status.DISCOVERY.value
    eligible = _eligible_today(state, left, reported)
    state = _shadow_msprt(state, policy, eligible & reported, day=day)
    running = (state.status == Status.RUNNING.value) | reported
    candidates = eligible & running & ~discovered
    if policy.procedure in ("msprt", "prior_bh"):
        state = _always_valid_bh(state, policy, candidates, day=day)
    else:
        candidates &= _passes_first_cap(state, yesterday, priors, policy, candidates)
        shift = priors.team_shift(state.team, state.column)
        candidates &= state.lfdr <= team_cap(policy, np.exp(shift))
        if policy.procedure == "mset":
            state = _mset(state, yesterday, policy, candidates, day=day)
        else:
            state = _amset(state, policy, candidates, day=day)

    over = (left <= 0) | schedule.is_idle(state, policy, day=day)
    status = np.where(over, np.int8(Status.ENDED), np.int8(Status.RUNNING))
    status[state.status == Status.DISCOVERY.value] = Status.DISCOVERY
    status[~running & (state.status == Status.ENDED.value)] = Status.ENDED
    state = state.replace(status=status, revised=np.zeros(len(state), bool))
    return retire(state, drift_likelihoods, policy), belief


def observe(state: State, evidence: Evidence, priors: Priors, policy: Policy, *, day: int) -> State:
    """Take in a day's evidence as `stage` does, but learn no correction and decide nothing."""
    with np.errstate(all="ignore"):
        return weigh(*take_rows(state, evidence, policy, day=day), priors, policy, day=day)[0]


def settled(state: State, policy: Policy, *, day: int) -> Mask:
    """Which comparisons no stage after `day` can change, unless a new row comes for them."""
    done: Mask = state.status != Status.RUNNING.value
    if policy.procedure == "mset":
        done &= ~_revisable(state, policy, day=day + 1)
    return done


def _count_tested(state: State, reported: Mask) -> State:
    """Enter the comparisons tested for the first time in the ledger."""
    new = ~state.counted & reported & ~np.isnan(state.lfdr)
    ledgers = replace(state.ledgers, tested=state.ledgers.tested + state.count(new))
    return state.replace(counted=state.counted | new, ledgers=ledgers)


def _eligible_today(state: State, left: Days, reported: Mask) -> Mask:
    """Who may be called today: those in good order with a new row or at their final look."""
    due: Mask = (reported & (left > 0)) | (left == 0)
    # A lone row at the final look has no next day to wait for.
    lone = (state.hold == Hold.UNCONFIRMED.value) & (state.days == 1) & (left == 0)
    in_order: Mask = (state.hold == Hold.NONE.value) | lone
    return in_order & state.counted & due


def _passes_first_cap(
    state: State, yesterday: State, priors: Priors, policy: Policy, candidates: Mask
) -> Mask:
    """Whose family has a discovery already, or evidence strong enough for its first."""
    first_cap = policy.first_cap(known_prior=bool(priors.is_fixed.all()))
    strong = state.count(candidates & (state.lfdr <= first_cap))
    return np.asarray(yesterday.ledgers.discoveries + strong > 0)[state.family]


def _amset(state: State, policy: Policy, candidates: Mask, *, day: int) -> State:
    """Algorithms 1 and 2: threshold the active set. A discovery leaves it for good."""
    cap = schedule.lfdr_caps(state, policy, day=day)
    shown = np.abs(state.z) >= policy.min_z * state.error_factor
    rows = np.flatnonzero(candidates & (state.lfdr <= cap) & shown)
    rejected, expected_false = np.zeros(rows.size, bool), state.ledgers.expected_false.copy()
    for family, own in runs(state.family[rows]):
        rejected[own], expected_false[family] = compound_threshold(
            state.lfdr[rows[own]], policy.alpha, state.ledgers[family], bank=policy.bank
        )
    return _discover(state, rows[rejected], expected_false, day=day)


def _mset(state: State, yesterday: State, policy: Policy, candidates: Mask, *, day: int) -> State:
    """Algorithm 3: threshold everything afresh. A discovery that stands keeps its date."""
    was_discovery = yesterday.status == Status.DISCOVERY.value
    withdrawn = was_discovery & (state.status != Status.DISCOVERY.value)
    # A passing doubt about today's row is no reason to take back yesterday's discovery.
    sound = np.isin(state.hold, (Hold.NONE, Hold.GLITCH, Hold.UNCONFIRMED))
    state = _amset(state, policy, candidates | (withdrawn & sound), day=day)
    stands = withdrawn & (state.direction == yesterday.direction)
    dated = ("decided_day", "decided_effect", "decided_se")
    return state.with_rows(stands, **{name: getattr(yesterday, name)[stands] for name in dated})


def _revisable(state: State, policy: Policy, *, day: int) -> Mask:
    """MSET's discoveries that are still open to review.

    One whose own lfdr exceeds alpha always is, since it depends on the others' unspent budget.
    """
    over = schedule.is_idle(state, policy, day=day)
    over |= schedule.days_left(state, policy, day=day) < 0
    discovered: Mask = state.status == Status.DISCOVERY.value
    return discovered & (~over | (state.lfdr > policy.alpha))


def _withdraw(state: State, evidence: Evidence, policy: Policy, *, day: int) -> State:
    """Take MSET's revisable discoveries back out of the ledger."""
    rows = _revisable(schedule.record_attendance(state, evidence, day=day), policy, day=day)
    discoveries = state.ledgers.discoveries - state.count(rows)
    remainder = np.maximum(state.ledgers.expected_false - _sum_lfdr(state, rows), 0.0)
    ledgers = replace(
        state.ledgers, discoveries=discoveries, expected_false=remainder * (discoveries > 0)
    )
    return state.replace(ledgers=ledgers).with_rows(
        rows,
        status=Status.RUNNING,
        direction=0,
        decided_day=0,
        decided_effect=np.nan,
        decided_se=np.nan,
    )


def _always_valid_bh(state: State, policy: Policy, candidates: Mask, *, day: int) -> State:
    """Section 6: BH on always-valid p-values.

    BH acts as if the odds of a real effect were its discoveries to the number tested. The lfdr
    that goes in the ledger is the one at those odds, and is below alpha for every discovery.
    """
    ledgers = state.ledgers
    rows = _step_up(state, state.always_valid_p, candidates, ledgers.discoveries, policy)
    family, found = state.family[rows], ledgers.discoveries + state.count(rows)
    null_odds = state.always_valid_p[rows] * ledgers.tested[family] / found[family]
    state = state.with_rows(rows, lfdr=null_odds / (1 + null_odds))
    return _discover(state, rows, ledgers.expected_false + _sum_lfdr(state, rows), day=day)


def _shadow_msprt(state: State, policy: Policy, candidates: Mask, *, day: int) -> State:
    """Note what mSPRT + BH would call today, for comparison only."""
    earlier = state.ledgers.msprt_discoveries
    rows = _step_up(state, state.msprt_p, candidates & (state.msprt_day == 0), earlier, policy)
    ledgers = replace(state.ledgers, msprt_discoveries=earlier + state.count(rows))
    return state.replace(ledgers=ledgers).with_rows(rows, msprt_day=day)


def _step_up(state: State, p: Floats, candidates: Mask, earlier: Rows, policy: Policy) -> Rows:
    """The candidates that Benjamini–Hochberg rejects, given each family's `earlier` rejections."""
    rows, tested = np.flatnonzero(candidates & (p <= policy.alpha)), state.ledgers.tested
    rejected = np.zeros(rows.size, bool)
    for family, own in runs(state.family[rows]):
        rejected[own] = benjamini_hochberg(
            p[rows[own]], policy.alpha, tested=tested[family], rejected=earlier[family]
        )
    return rows[rejected]


def _sum_lfdr(state: State, rows: Rows | Mask) -> Floats:
    """By family, and exactly, so that the order of the comparisons cannot matter."""
    lfdr, sums = state.lfdr[rows], np.zeros(len(state.ledgers))
    for family, own in runs(state.family[rows]):
        sums[family] = math.fsum(lfdr[own])
    return sums


def _discover(state: State, rows: Rows, expected_false: Floats, *, day: int) -> State:
    discoveries = state.ledgers.discoveries + state.count(rows)
    ledgers = replace(state.ledgers, discoveries=discoveries, expected_false=expected_false)
    return state.replace(ledgers=ledgers).with_rows(
        rows,
        status=Status.DISCOVERY,
        decided_day=day,
        direction=np.where(state.z[rows] < 0, -1, 1),
        decided_effect=state.raw_effect[rows],
        decided_se=state.raw_se[rows],
    )
