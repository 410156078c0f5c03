"""A family's sums. They add and subtract, so a stage need only count the comparisons it holds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from amset_lib.arrays import Floats, Mask
from amset_lib.corrections.calibration import from_record, to_record
from amset_lib.corrections.fading import FollowUp
from amset_lib.evidence import Evidence
from amset_lib.state import Hold, State, Status

MOVE_EDGES = np.linspace(-4, 4, 17)
"""The bins of standardised moves. One more at each end is open."""

ODDS_FACTORS = 2 ** np.arange(-6, 2.5, 0.5)
"""The multiples of the prior's odds of an effect at which the likelihood is kept."""

NOMINAL_Z = 1.96


@dataclass(frozen=True, eq=False)
class Sums:
    """Sums over comparisons, and over the rows that stages took in.

    Attributes:
        tested: Comparisons with an lfdr.
        predicted: Those for which it rests on a fitted or a fixed prior.
        expected_real: The real effects that their priors expected among them.
        odds_likelihood: Their log-likelihood at each of `ODDS_FACTORS`, less that at 1.
        discoveries: Discoveries.
        lfdr: The sum of their own lfdr.
        known: Discoveries whose true effect is known.
        known_false: Those for which it is zero.
        followed: Discoveries with data from after their day.
        followed_agree: Those whose later data alone points the same way.
        kept: The weighted sum of their later effects, each as a share of the one promised.
        kept_weight: The sum of the weights, which are inverse variances.
        aa: A/A tests with data.
        aa_extreme: Those whose latest |z| is past `NOMINAL_Z`.
        aa_discoveries: Those that became discoveries.
        shared: Discoveries that mSPRT + BH made too.
        days_saved: Days of data that mSPRT + BH needed beyond this procedure.
        mismatched: Comparisons held for a sample ratio mismatch.
        disturbed: Comparisons held after a restart or a change of split.
        rows: Rows that reached a stage.
        sized_rows: Those that gave their arms' sizes.
        allocated_rows: Those that gave an allocation too.
        unusable_rows: Rows that were rejected or could not be tested.
        glitches: Rows that the glitch guard set aside.
        pairs: Moves that followed another on the day before.
        pairs_agree: Those that went the same way as it.
        daily_moves: Counts of the standardised moves from one row to the next, by `MOVE_EDGES`.
        long_moves: The same for the moves over a doubling of precision.
    """

    tested: float = 0
    predicted: float = 0
    expected_real: float = 0
    odds_likelihood: Floats = field(default_factory=lambda: np.zeros(ODDS_FACTORS.size))
    discoveries: float = 0
    lfdr: float = 0
    known: float = 0
    known_false: float = 0
    followed: float = 0
    followed_agree: float = 0
    kept: float = 0
    kept_weight: float = 0
    aa: float = 0
    aa_extreme: float = 0
    aa_discoveries: float = 0
    shared: float = 0
    days_saved: float = 0
    mismatched: float = 0
    disturbed: float = 0
    rows: float = 0
    sized_rows: float = 0
    allocated_rows: float = 0
    unusable_rows: float = 0
    glitches: float = 0
    pairs: float = 0
    pairs_agree: float = 0
    daily_moves: Floats = field(default_factory=lambda: np.zeros(MOVE_EDGES.size + 1))
    long_moves: Floats = field(default_factory=lambda: np.zeros(MOVE_EDGES.size + 1))

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(**{name: own + getattr(other, name) for name, own in vars(self).items()})

    def __sub__(self, other: "Sums") -> "Sums":
        return Sums(**{name: own - getattr(other, name) for name, own in vars(self).items()})

    def to_record(self) -> dict[str, Any]:
        return to_record(self)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        return cls(**from_record(cls, record))


def sum_comparisons(state: State, *, true_effect: Floats) -> Sums:
    """The sums over these comparisons, as they stand. No correction hides anything from them."""
    lfdr = np.where(np.isnan(state.plain_lfdr), state.lfdr, state.plain_lfdr)
    predicted = ~np.isnan(state.lfdr + state.non_null)
    found = np.flatnonzero(state.status == Status.DISCOVERY.value)
    aa = state.is_aa & ~np.isnan(state.z)
    later = FollowUp.of(state)
    followed, kept, kept_weight = later.sums
    holds = np.bincount(state.hold, minlength=len(Hold))
    return Sums(
        tested=_count(~np.isnan(state.lfdr)),
        predicted=_count(predicted),
        expected_real=state.non_null[predicted].sum(),
        odds_likelihood=_odds_likelihood(lfdr[predicted], state.non_null[predicted]),
        discoveries=found.size,
        lfdr=math.fsum(state.lfdr[found]),
        known=_count(~np.isnan(true_effect[found])),
        known_false=_count(true_effect[found] == 0),
        followed=followed,
        followed_agree=_count(later.share > 0),
        kept=kept,
        kept_weight=kept_weight,
        aa=_count(aa),
        aa_extreme=_count(np.abs(state.z[aa]) > NOMINAL_Z),
        aa_discoveries=_count(state.is_aa[found]),
        shared=_count(state.msprt_day[found] > 0),
        days_saved=_days_saved(state),
        mismatched=holds[Hold.SAMPLE_RATIO],
        disturbed=holds[Hold.RESTART] + holds[Hold.SPLIT_CHANGE],
    )


def sum_rows(before: State, state: State, evidence: Evidence, *, faulty: Mask) -> Sums:
    """The sums over one day's rows. `faulty` marks comparisons whose latest row was unusable."""
    today, turn = evidence.seen, before.surprise * state.surprise
    sized, allocated = (
        0 if given is None else _count(~np.isnan(given))
        for given in (evidence.count_c, evidence.allocation)
    )
    return Sums(
        rows=_count(today),
        sized_rows=sized,
        allocated_rows=min(allocated, sized),
        unusable_rows=_count(today & faulty),
        glitches=_count(today & ~faulty & (state.hold == Hold.GLITCH.value)),
        pairs=_count(~np.isnan(turn)),
        pairs_agree=_count(turn > 0),
        daily_moves=_histogram(state.surprise),
        long_moves=_histogram(state.long_move),
    )


def _count(flags: Mask) -> int:
    return int(np.count_nonzero(flags))


def _histogram(moves: Floats) -> Floats:
    steps = (moves[~np.isnan(moves)] - MOVE_EDGES[0]) / (MOVE_EDGES[1] - MOVE_EDGES[0])
    bins = np.clip(steps + 1, 0, MOVE_EDGES.size).astype(np.intp)
    return np.bincount(bins, minlength=MOVE_EDGES.size + 1).astype(np.float64)


def _odds_likelihood(lfdr: Floats, non_null: Floats) -> Floats:
    """Multiplying the prior odds by k multiplies a likelihood by (1 + (k−1)q) / (1 + (k−1)p).

    Here p and q are the prior and posterior chances of an effect. Like any likelihood, this one
    holds however the experiment came to stop.
    """
    extra = (ODDS_FACTORS[:, None] - 1).astype(np.float32)
    ratio = 1 + extra * (1 - lfdr).astype(np.float32)
    ratio /= 1 + extra * non_null.astype(np.float32)
    total: Floats = np.log(ratio, out=ratio).sum(axis=1).astype(np.float64)
    return total


def _days_saved(state: State) -> int:
    """Each rule stops a comparison when it calls it, and otherwise when its data ends."""
    ours, theirs = (
        np.where(called > 0, np.minimum(called, state.last_day), state.last_day)
        for called in (state.decided_day, state.msprt_day)
    )
    return int((theirs - ours).sum())
