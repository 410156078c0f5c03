"""Jin and Cai's (2007) estimator of the share of real effects."""

import numpy as np

from amset_lib.arrays import Floats


def jin_cai(z: Floats) -> float:
    """Estimate the non-null proportion from the z-scores' empirical characteristic function.

    Times exp(t²/2), a null z-score's cos(tz) has mean 1 at every frequency t, while a real
    effect's oscillates and averages out. The estimate is the largest shortfall from 1.
    """
    xi = np.arange(101)
    t = np.arange(int(10 * np.sqrt(np.log(z.size))) + 1)
    # With t in tenths and ξ in hundredths, many of their products coincide.
    products, position = np.unique(np.outer(t, xi), return_inverse=True)
    frequencies = products / 1000
    characteristic = np.array([np.cos(frequency * z).mean() for frequency in frequencies])
    null_share = (np.exp(frequencies**2 / 2) * characteristic)[position.reshape(t.size, xi.size)]
    return float(np.clip(np.max(1 - np.average(null_share, axis=1, weights=100 - xi)), 0, 1))
