"""What launches are expected to bring, free of the luck that got them launched."""

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.constants import Z_95
from amset_lib.inference.lifts import shrunk_lifts
from amset_lib.launch.model.goals import lasting_effects
from amset_lib.launch.model.prior import LaunchPriors
from amset_lib.launch.model_inputs import goals_of
from amset_lib.launch.readings import Readings

FIELDS = ("effect_low", "effect_high", "lasting_effect")
"""The arrays of `State` that `expected_effects` reads, besides those of any `Readings`."""

# Launches share their prior, so a total may be off by this share however many it adds up.
_SHARED_DOUBT = 0.1


@np.errstate(all="ignore")
def expected_effects(readings: Readings, priors: LaunchPriors) -> tuple[Floats, Floats]:
    """The mean and standard deviation of each comparison's lasting effect; NaN if it has no lift.

    A goal's come from its variant's posterior. Any other metric's come from its own.
    """
    state = readings.state
    # The interval is that of a real effect, and the effect may also be none.
    if_real, real = (state.effect_high + state.effect_low) / 2, 1 - readings.lfdr
    sd_if_real = (state.effect_high - state.effect_low) / (2 * Z_95)
    sd = np.sqrt(real * sd_if_real**2 + real * (1 - real) * if_real**2)
    mean = state.lasting_effect.copy()
    modelled = readings.seeks_gain & readings.is_sound & ~np.isnan(state.effect)
    scores, variances = lasting_effects(goals_of(readings, modelled), priors)
    lifts = (readings.good * readings.se)[modelled] * scores
    mean[modelled] = shrunk_lifts(state, np.flatnonzero(modelled), lifts)
    sd[modelled] = readings.se[modelled] * np.sqrt(variances)
    return mean, sd


def reach(total: Floats, variance: Floats) -> Floats:
    """Half the width of a 95% interval for a sum of those means, given the sum of variances."""
    return np.asarray(Z_95 * np.sqrt(variance + (_SHARED_DOUBT * total) ** 2))
