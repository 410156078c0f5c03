"""How a launch can be wrong: no goal gains for long, or a guardrail is harmed past its margin."""

import math
from dataclasses import dataclass

import numpy as np

from amset_lib.arrays import Codes, Floats, Mask
from amset_lib.families import FOLDS
from amset_lib.inference.likelihood import local_fdr, msprt_log_ratio

# A change that moves its goals is far likelier than most to move a guardrail, so the guardrail's
# own prior would understate harm. This one has even odds, and effects of this many margins.
_EFFECT_IN_MARGINS = 1.5
# The odds of a gain between which launches are decided.
_BORDERLINE = (10, 1000)
_POWERS = np.linspace(0, 1, 21)[:, None]
_PSEUDO_VARIANTS = 1
# What the winners may teach, against imaginary ones with lasting gains and the usual harm.
_HARM_FACTORS = np.geomspace(1, 16, 17)[:, None]
_FADING_SHARES = np.array([0, *np.linspace(0.1, 0.9, 17)])[:, None]
_PSEUDO_WINNERS = 50
_USUAL_HARM = math.erfc(1 / _EFFECT_IN_MARGINS / math.sqrt(2)) / 4
_tail = np.vectorize(math.erfc, otypes=[np.float64])


def chance_of_harm(loss: Floats, se: Floats, margin: Floats) -> Floats:
    """The posterior chance that a guardrail's true loss is beyond its margin."""
    spread = np.maximum(_EFFECT_IN_MARGINS * margin / se, 1)
    real, kept = 1 - local_fdr(msprt_log_ratio(loss / se, spread)), 1 / (1 + spread**-2)
    return np.asarray(real * _tail((margin - kept * loss) / (se * np.sqrt(2 * kept))) / 2)


def prior_chance_of_harm(se: Floats, margin: Floats) -> Floats:
    """The same before its data is seen."""
    return np.asarray(_tail(np.minimum(1 / _EFFECT_IN_MARGINS, margin / se) / np.sqrt(2)) / 4)


@dataclass(frozen=True, eq=False)
class Odds:
    """Each variant's odds of a gain, and what a winner says of harm and of fading.

    The odds are the sum of its goals' odds, divided by the goals that move together. At worst that
    is all of them, and a mean of odds is valid however the metrics correlate. A product is not.

    Attributes:
        total: That sum.
        goals: How many goals it is over.
        borderline: How many of them are borderline.
        is_clean: Whether no metric speaks against a launch.
        fold: The variant's fold.
        harm: Its guardrails' chances of harm, if it has a gain, and otherwise 0.
        prior_harm: The same before their data was seen.
        fade_ratio: How many times likelier its later days are if even its steadiest gain has worn
            off; NaN if it has no gain, or no later days.
    """

    total: Floats
    goals: Floats
    borderline: Floats
    is_clean: Mask
    fold: Codes
    harm: Floats
    prior_harm: Floats
    fade_ratio: Floats

    def __add__(self, other: "Odds") -> "Odds":
        return Odds(*map(np.append, vars(self).values(), vars(other).values()))

    def overlap(self) -> Floats:
        """For each fold, the power of its goals by which a variant's sum is divided.

        Each metric's odds are right on average. But its true borderline gains mostly belong to
        variants that have a clearer gain or a loss, while its false ones fall one to a clean
        variant. So where five comparisons are borderline for each clean variant that is, such
        a variant is five times as likely to be false. Only the other folds are counted, and a
        cold start takes the mean.
        """
        rows = self.goals > 1
        if not rows.any():
            return np.ones(FOLDS)
        goals, others = self.goals[rows], self.fold[rows, None] != np.arange(FOLDS)
        counted = self.borderline[rows] @ others + _PSEUDO_VARIANTS * goals.mean()
        explained = (goals**_POWERS * (self.is_clean & is_borderline(self.total))[rows]) @ others
        explained += _PSEUDO_VARIANTS * goals.mean() ** _POWERS
        return np.asarray(_POWERS[(explained < counted)[:-1].sum(axis=0), 0])

    def harm_factor(self) -> float:
        """How many times the prior's odds of harm best explain the winners' guardrails.

        It is above 1 where gains are often bought with harm, and never below.
        """
        extra, rows = _HARM_FACTORS - 1, self.prior_harm > 0
        seen = np.log1p(extra * self.harm[rows]) - np.log1p(extra * self.prior_harm[rows])
        imagined = _USUAL_HARM * np.log1p(extra) - np.log1p(extra * _USUAL_HARM)
        likelihood = seen.sum(axis=1) + _PSEUDO_WINNERS * imagined[:, 0]
        return float(_HARM_FACTORS[likelihood.argmax(), 0])

    def fading_share(self) -> float:
        """The share of gains that wear off which best explains the winners' later days."""
        seen = np.log1p(_FADING_SHARES * (self.fade_ratio[~np.isnan(self.fade_ratio)] - 1))
        likelihood = seen.sum(axis=1) + _PSEUDO_WINNERS * np.log1p(-_FADING_SHARES[:, 0])
        return float(_FADING_SHARES[likelihood.argmax(), 0])


@dataclass(frozen=True, eq=False)
class Risk:
    """The chance that launching each variant is wrong, and its parts.

    Attributes:
        no_gain: The chance that no goal truly gains.
        worn_off: The chance that one did, and no longer does.
        together: How many of its goals are taken to move together.
        harm_factor: What the winners have taught, as in `Odds`.
        fading_share: The same.
    """

    total: Floats
    no_gain: Floats
    worn_off: Floats
    together: Floats
    harm_factor: float
    fading_share: float

    @property
    def is_mostly_harm(self) -> Mask:
        return np.asarray(2 * np.maximum(self.no_gain, self.worn_off) < self.total)


def assess(odds: Odds, past: Odds | None, harm: Floats) -> Risk:
    """`harm` is the sum of each variant's guardrails' chances, under the prior."""
    recent = odds + past if past else odds
    together = odds.goals ** recent.overlap()[odds.fold]
    factor, share = recent.harm_factor(), recent.fading_share()
    no_gain = 1 / (1 + odds.total / together)
    fading = share * np.nan_to_num(odds.fade_ratio)
    worn_off = (1 - no_gain) * fading / (fading + 1 - share)
    total = no_gain + worn_off + factor * harm / (1 + (factor - 1) * harm)
    # Rounded, so that the order of the comparisons cannot matter.
    return Risk(np.minimum(total, 1).round(10), no_gain, worn_off, together, factor, share)


def is_borderline(odds: Floats) -> Mask:
    return (odds >= _BORDERLINE[0]) & (odds < _BORDERLINE[1])
