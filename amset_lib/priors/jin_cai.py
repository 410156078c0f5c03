"""Jin and Cai's (2007) estimator of the share of real effects."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from amset_lib.arrays import Floats, finite_vector

_ANGLES_AT_A_TIME = 1024


def jin_cai(z: ArrayLike) -> float:
    """Estimate the non-null proportion from the z-scores' empirical characteristic function.

    Times exp(t²/2), a null z-score's cos(tz) has mean 1 at every frequency t, while a real
    effect's oscillates and averages out. The estimate is the largest shortfall from 1.

    It assumes that null z-scores are standard normal (Jin and Cai, 2007).

    >>> round(jin_cai(np.random.default_rng(0).normal([0] * 8000 + [3] * 2000)), 1)
    0.2
    """
    z = finite_vector("z", z)
    xi = np.arange(101)
    t = np.arange(int(10 * np.sqrt(np.log(z.size))) + 1)
    # With t in tenths and ξ in hundredths, every frequency tξ is a whole number of thousandths.
    thousandths = np.outer(t, xi)
    characteristic = _mean_cosines(z / 1000, int(thousandths.max()) + 1)[thousandths]
    null_share = np.exp((thousandths / 1000) ** 2 / 2) * characteristic
    return float(np.clip(np.max(1 - np.average(null_share, axis=1, weights=100 - xi)), 0, 1))


def _mean_cosines(angles: Floats, count: int) -> Floats:
    """The mean of cos(k · angle) for each k below `count`.

    Writing k = a · side + b turns millions of cosines into one product of small matrices.
    """
    side = math.isqrt(count) + 1
    total = np.zeros((side, side))
    for start in range(0, angles.size, _ANGLES_AT_A_TIME):
        block = angles[start : start + _ANGLES_AT_A_TIME]
        coarse, fine = _turns(side * block, side), _turns(-block, side)
        total += coarse.view(np.float64) @ fine.view(np.float64).T
    return total.ravel()[:count] / angles.size


def _turns(angles: Floats, count: int) -> NDArray[np.complex128]:
    """exp(i · k · angle), with a row for each k below `count`."""
    turn, turns = np.exp(1j * angles), np.ones((count, angles.size), dtype=np.complex128)
    for k in range(1, count):
        np.multiply(turns[k - 1], turn, out=turns[k])
    return turns
