"""Each family's sums. They add and subtract, so a stage need only count what it holds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from amset_lib.arrays import Floats, Mask
from amset_lib.constants import Z_95
from amset_lib.corrections.fading import FollowUp
from amset_lib.evidence import Evidence
from amset_lib.families import ByFamily, histograms, per_family
from amset_lib.state import Hold, State, Status

MOVE_EDGES = np.linspace(-4, 4, 17)
"""The bins of standardised moves. One more at each end is open."""

ODDS_FACTORS = 2 ** np.arange(-6, 2.5, 0.5)
"""The multiples of the prior's odds of an effect at which the likelihood is kept."""


@dataclass(frozen=True, eq=False)
class Sums(ByFamily):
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
        aa_extreme: Those whose latest |z| is past `Z_95`.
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

    tested: Any = per_family()
    predicted: Any = per_family()
    expected_real: Any = per_family()
    odds_likelihood: Floats = per_family(0.0, ODDS_FACTORS.size)
    discoveries: Any = per_family()
    lfdr: Any = per_family()
    known: Any = per_family()
    known_false: Any = per_family()
    followed: Any = per_family()
    followed_agree: Any = per_family()
    kept: Any = per_family()
    kept_weight: Any = per_family()
    aa: Any = per_family()
    aa_extreme: Any = per_family()
    aa_discoveries: Any = per_family()
    shared: Any = per_family()
    days_saved: Any = per_family()
    mismatched: Any = per_family()
    disturbed: Any = per_family()
    rows: Any = per_family()
    sized_rows: Any = per_family()
    allocated_rows: Any = per_family()
    unusable_rows: Any = per_family()
    glitches: Any = per_family()
    pairs: Any = per_family()
    pairs_agree: Any = per_family()
    daily_moves: Floats = per_family(0.0, MOVE_EDGES.size + 1)
    long_moves: Floats = per_family(0.0, MOVE_EDGES.size + 1)

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(**{name: own + getattr(other, name) for name, own in vars(self).items()})

    def __sub__(self, other: "Sums") -> "Sums":
        return Sums(**{name: own - getattr(other, name) for name, own in vars(self).items()})


def sum_comparisons(state: State, *, true_effect: Floats) -> Sums:
    """The sums over these comparisons, as they stand. No correction hides anything from them."""
    lfdr = np.where(np.isnan(state.plain_lfdr), state.lfdr, state.plain_lfdr)
    predicted = ~np.isnan(state.lfdr + state.non_null)
    found, aa = state.status == Status.DISCOVERY.value, state.is_aa & ~np.isnan(state.z)
    later, count = FollowUp.of(state), state.count
    followed, kept, kept_weight = later.sums(state).T
    return Sums(
        tested=count(~np.isnan(state.lfdr)),
        predicted=count(predicted),
        expected_real=state.sum(predicted, state.non_null[predicted]),
        odds_likelihood=_odds_likelihood(state, predicted, lfdr[predicted]),
        discoveries=count(found),
        lfdr=state.sum(found, state.lfdr[found]),
        known=count(found & ~np.isnan(true_effect)),
        known_false=count(found & (true_effect == 0)),
        followed=followed,
        followed_agree=count(later.rows[later.share > 0]),
        kept=kept,
        kept_weight=kept_weight,
        aa=count(aa),
        aa_extreme=count(aa & (np.abs(state.z) > Z_95)),
        aa_discoveries=count(found & state.is_aa),
        shared=count(found & (state.msprt_day > 0)),
        days_saved=_days_saved(state),
        mismatched=count(state.hold == Hold.SAMPLE_RATIO.value),
        disturbed=count(
            (state.hold == Hold.RESTART.value) | (state.hold == Hold.SPLIT_CHANGE.value)
        ),
    )


def sum_rows(before: State, state: State, evidence: Evidence, *, faulty: Mask) -> Sums:
    """The sums over one day's rows. `faulty` marks comparisons whose latest row was unusable."""
    today, turn, count = evidence.seen, before.surprise * state.surprise, state.count
    sized, allocated = (
        0 if given is None else count(~np.isnan(given))
        for given in (evidence.count_c, evidence.allocation)
    )
    return Sums(
        rows=count(today),
        sized_rows=sized,
        allocated_rows=np.minimum(allocated, sized),
        unusable_rows=count(today & faulty),
        glitches=count(today & ~faulty & (state.hold == Hold.GLITCH.value)),
        pairs=count(~np.isnan(turn)),
        pairs_agree=count(turn > 0),
        daily_moves=_histogram(state, state.surprise),
        long_moves=_histogram(state, state.long_move),
    )


def _histogram(state: State, moves: Floats) -> Floats:
    rows = ~np.isnan(moves)
    steps = (moves[rows] - MOVE_EDGES[0]) / (MOVE_EDGES[1] - MOVE_EDGES[0])
    bins = np.clip(steps + 1, 0, MOVE_EDGES.size).astype(np.intp)
    return histograms(state.family[rows], bins, (len(state.ledgers), MOVE_EDGES.size + 1))


def _odds_likelihood(state: State, rows: Mask, lfdr: Floats) -> Floats:
    """Multiplying the prior odds by k multiplies a likelihood by (1 + (k−1)q) / (1 + (k−1)p).

    Here p and q are the prior and posterior chances of an effect. Like any likelihood, this one
    holds however the experiment came to stop.
    """
    extra = (ODDS_FACTORS[:, None] - 1).astype(np.float32)
    ratio = 1 + extra * (1 - lfdr).astype(np.float32)
    ratio /= 1 + extra * state.non_null[rows].astype(np.float32)
    sizes, sums = state.count(rows), np.zeros((len(state.ledgers), ODDS_FACTORS.size))
    starts = (np.cumsum(sizes) - sizes)[sizes > 0]
    sums[sizes > 0] = np.add.reduceat(np.log(ratio, out=ratio), starts, axis=1).T
    return sums


def _days_saved(state: State) -> Floats:
    """Each rule stops a comparison when it calls it, and otherwise when its data ends."""
    ours, theirs = (
        np.where(called > 0, np.minimum(called, state.last_day), state.last_day)
        for called in (state.decided_day, state.msprt_day)
    )
    return state.sum(theirs != ours, (theirs - ours)[theirs != ours])
