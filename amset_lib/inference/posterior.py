"""The distribution of a real effect given the data, in units of the standard error."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from amset_lib.arrays import Floats, Singles
from amset_lib.families import total
from amset_lib.inference.likelihood import Mixture

# Single precision is several times faster, and ample for offsets of a few standard errors.
_LARGEST_OFFSET = 1e6
_SMALLEST_SD = 1e-6
_BISECTIONS = 13
_SMOOTH_BISECTIONS = 6


def normal_cdf(x: Singles) -> Singles:
    """Φ to within 0.0002 (Page, 1977), at a tenth of the cost of the exact function."""
    result = x * x
    result *= -0.0713548
    result -= 1.5957692
    result *= x
    np.exp(result.clip(-80, 80, out=result), out=result)
    result += 1
    np.divide(1, result, out=result)
    return result


@dataclass(frozen=True, eq=False)
class Posterior:
    """A normal mixture per comparison, given that its effect is real; a row per component.

    Attributes:
        log_bayes_factor: The evidence that the effect is real.
        mean: The mixture's mean.
        offsets: The components' means, less `mean`.
        sds: Their standard deviations.
        weights: Their probabilities.
    """

    log_bayes_factor: Floats
    mean: Floats
    offsets: Singles
    sds: Singles
    weights: Singles

    @classmethod
    def of(cls, prior: Mixture, z: Floats) -> Self:
        """Update each component by the conjugate rule, and its weight by Bayes' theorem."""
        log_bayes_factor, weights = prior.weigh(z)
        weights /= total(weights)
        kept = 1 / (1 + prior.variances)
        variances = prior.variances * kept
        means = prior.means * kept
        means += variances * z
        mean = total(weights * means)
        means -= mean
        return cls(
            log_bayes_factor,
            mean,
            _single(means),
            np.maximum(np.sqrt(variances.astype(np.float32)), np.float32(_SMALLEST_SD)),
            (weights * (weights > 1e-12)).astype(np.float32),
        )

    def cdf(self, x: Floats, *, noise: Floats | None = None) -> Floats:
        """The probability that the effect, plus normal noise of this sd, is below each `x`."""
        sds = self.sds if noise is None else np.sqrt(self.sds**2 + _single(noise) ** 2)
        return self._below(_single(x - self.mean), sds).astype(np.float64)

    def quantile(self, level: Floats) -> Floats:
        """Invert the distribution function, by bisection since point masses make it jump."""
        sd = np.sqrt(total(self.weights * (self.offsets**2 + self.sds**2)))
        # Cantelli's inequality brackets the quantile.
        reach = _single(np.sqrt(1 / level - 1))
        low, high = -sd * reach, sd / reach
        smooth = ~(self.weights * (self.sds <= _SMALLEST_SD)).any(axis=0)
        at_low, at_high, target = np.zeros_like(low), np.ones_like(low), _single(level)
        for step in range(_SMOOTH_BISECTIONS if smooth.all() else _BISECTIONS):
            middle = (low + high) / 2
            below, is_open = self._below(middle, self.sds), ~smooth | (step < _SMOOTH_BISECTIONS)
            short, past = (below < target) & is_open, ~(below < target) & is_open
            low, at_low = np.where(short, middle, low), np.where(short, below, at_low)
            high, at_high = np.where(past, middle, high), np.where(past, below, at_high)
        # Rounding outwards keeps a point mass at the quantile inside the interval.
        share = np.where(smooth, (target - at_low) / (at_high - at_low), level > 0.5)
        return np.asarray(self.mean + (low + (high - low) * share))

    def _below(self, offset: Singles, sds: Singles) -> Singles:
        by_component = (slice(None), *(None,) * (offset.ndim - 1))
        scores = offset - self.offsets[by_component]
        scores /= sds[by_component]
        below = normal_cdf(scores)
        below *= self.weights[by_component]
        return total(below)


def _single(values: Floats) -> Singles:
    return values.clip(-_LARGEST_OFFSET, _LARGEST_OFFSET).astype(np.float32)
