"""How much of a discovery's effect the data after it shows, and what that says of the next one."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.inference.move import Move
from amset_lib.state import State, Status

# Less new precision than this is lost in the noise of the standard errors themselves.
_LEAST_PRECISION_GROWTH = 1.1
# Real effects wander a little, so no one discovery, however precise, may outweigh the rest.
_EFFECT_WANDER_SD = 0.25
_CLIP_SIGMAS = 4.0
# Before any evidence, effects are taken to last, give or take this share.
_PRIOR_SD = 0.3


@dataclass(frozen=True, eq=False)
class FollowUp:
    """Discoveries with later data. That played no part in them, so it has no winner's curse.

    Attributes:
        rows: Their places in the state.
        share: The effect in the later data alone, as a share of the one promised.
        noise: The variance of that share, from the later data's noise.
        doubt: Its variance from the promise's own uncertainty.
    """

    rows: Rows
    share: Floats
    noise: Floats
    doubt: Floats

    @classmethod
    def of(cls, state: State) -> Self:
        found = np.flatnonzero(state.status == Status.DISCOVERY.value)
        promised = state.promised[found] * (state.promised[found] * state.direction[found] > 0)
        then, se = state.decided_effect[found], state.decided_se[found]
        move = Move(se, state.raw_se[found])
        with np.errstate(all="ignore"):
            share = move.added_effect(then, state.raw_effect[found]) / promised
            noise = (se / promised) ** 2 / (move.growth - 1)
            # The promise is uncertain too, by about the standard error of its day.
            doubt = (se / promised) ** 2 + _EFFECT_WANDER_SD**2
        usable = (
            (move.growth >= _LEAST_PRECISION_GROWTH)
            & np.isfinite(share)
            & np.isfinite(noise + doubt)
        )
        usable &= ~np.isnan(state.effect[found])
        noise, doubt = noise[usable], doubt[usable]
        reach = _CLIP_SIGMAS * np.sqrt(noise + doubt)
        return cls(found[usable], np.clip(share[usable], 1 - reach, 1 + reach), noise, doubt)

    def sums(self, state: State) -> Floats:
        """By family: their number, the weighted sum of their shares, and the sum of the weights."""
        weight = 1 / (self.noise + self.doubt)
        terms = (np.ones(weight.size), self.share * weight, weight)
        return np.column_stack([state.sum(self.rows, each) for each in terms])


def forecast(state: State, *, where: Mask) -> State:
    """Fill in `lasting_effect`: the effect, times the share that the family's discoveries keep.

    A discovery that has later data of its own is drawn towards what that shows.
    """
    own = FollowUp.of(state)
    followed, kept, weight = (own.sums(state) + state.calibration.follow_up).T
    kept = ((kept + _PRIOR_SD**-2) / (weight + _PRIOR_SD**-2)).clip(0, 1).round(3)
    lasting, usual = kept[state.family] * state.effect, kept[state.family[own.rows]]
    share = usual + (own.share - usual) * (own.doubt / (own.noise + own.doubt))
    lasting[own.rows] = share * state.promised[own.rows]
    return state.replace(
        lasting_effect=np.where(where, lasting, state.lasting_effect),
        calibration=replace(state.calibration, kept=kept, followed=followed),
    )
