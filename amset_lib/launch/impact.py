"""What launches are expected to bring, free of the luck that got them launched."""

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.constants import Z_95
from amset_lib.state import State

FIELDS = ("effect", "effect_low", "effect_high", "lasting_effect", "current_lfdr")
"""The arrays of `State` that `expected_effects` reads."""

# Launches share their priors, so a total may be off by this share however many it adds up.
_SHARED_DOUBT = 0.1
# A launch's odds of a real effect on any metric rise by this for each goal that moves with another.
_ODDS_PER_GOAL = 5


def expected_effects(state: State, together: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation of each launched comparison's lasting effect.

    Args:
        together: `Risk.together` of its variant. A metric's own prior is for tests that
            mostly move nothing, and would shrink away what a launch did beside its main gain.
    """
    lfdr = state.current_lfdr
    real = np.maximum(1 - lfdr, 1e-12)
    null = lfdr / (lfdr + real * (1 + _ODDS_PER_GOAL * (together - 1)))
    spread = (state.effect_high - state.effect_low) / (2 * Z_95)
    variance = (1 - null) * (spread**2 + null * (state.effect / real) ** 2)
    return (1 - null) * state.lasting_effect / real, np.sqrt(variance)


def reach(total: Floats, variance: Floats) -> Floats:
    """Half the width of a 95% interval for a sum of those means, given the sum of variances."""
    return np.asarray(Z_95 * np.sqrt(variance + (_SHARED_DOUBT * total) ** 2))
