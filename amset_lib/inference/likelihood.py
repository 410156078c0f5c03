"""Likelihood ratios of an effect to none, and the lfdr that follows. All are kept in logs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from amset_lib.arrays import Floats, Rows
from amset_lib.families import total
from amset_lib.inference.priors import Priors

# Comparisons at a time: few enough for the processor's cache, and enough to release the GIL for.
_BLOCK = 16_384


def blocks(size: int, *, length: int = _BLOCK) -> Iterator[slice]:
    """Cut `size` comparisons into runs small enough to hold a `Mixture` for."""
    return (slice(start, start + length) for start in range(0, size, length))


@dataclass(frozen=True, eq=False)
class Mixture:
    """Real effects in units of each comparison's standard error; a row per component."""

    means: Floats
    variances: Floats
    log_weights: Floats

    @classmethod
    def of(cls, prior: Priors, column: Rows, se: Floats) -> Self:
        """Each comparison's own prior, given its standard error in that prior's units.

        `column`, `se` and the z-scores to be weighed broadcast, given as many dimensions each.
        """
        used = slice(prior.heights[column].max(initial=1))
        means, variances, log_weights = (
            each[used].take(column, axis=1)
            for each in (prior.means, prior.variances, prior.log_weights)
        )
        return cls(means / se, variances / se**2, log_weights)

    def weigh(self, z: Floats) -> tuple[Floats, Floats]:
        """Return log f₁(z)/f₀(z), and the components' posterior weights up to a factor."""
        precision = 1 / (self.variances + 1)
        terms = z - self.means
        terms *= terms
        terms *= -0.5 * precision
        terms += self.log_weights
        largest = terms.max(axis=0)
        terms -= largest
        # Such weights change no sum, and underflow is slow.
        np.exp(np.maximum(terms, -500, out=terms), out=terms)
        terms *= np.sqrt(precision, out=precision)
        return largest + np.log(total(terms)) + 0.5 * z**2, terms


def log_bayes_factor(prior: Priors, column: Rows, z: Floats, se: Floats) -> Floats:
    """log f₁(z)/f₀(z), where f₁ is the density of z under the prior's real effects.

    `z` and `se` may have several rows of values for the same comparisons.
    """
    shape, z, se = z.shape, np.atleast_2d(z), np.atleast_2d(se)
    result = np.empty(z.shape)
    for block in blocks(column.size):
        result[:, block], _ = Mixture.of(prior, column[None, block], se[:, block]).weigh(
            z[:, block]
        )
    return result.reshape(shape)


def msprt_log_ratio(z: Floats, prior_sd: Floats) -> Floats:
    """log Λ of the mixture SPRT, whose prior is N(0, prior_sd²) in standard errors."""
    variance = prior_sd**2
    return 0.5 * (z**2 * (variance / (1 + variance)) - np.log1p(variance))


def local_fdr(log_odds: Floats) -> Floats:
    """The probability of no effect, from the posterior log odds of one."""
    odds: Floats = np.exp(np.minimum(log_odds, 700))
    return 1 / (1 + odds)


def always_valid_p(previous: Floats, log_ratio: Floats) -> Floats:
    """One over the running maximum of the likelihood ratio, and at most 1."""
    today: Floats = np.exp(-log_ratio.clip(0, 700))
    return np.fmin(previous, today)
