"""The harm that a guardrail may take, and what its own data says of that."""

import math

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.inference.likelihood import local_fdr, msprt_log_ratio

# A default margin is this many of the metric's usual standard errors, but no more than this lift.
_USUAL_ERRORS, _LARGEST_MARGIN = 2.0, 0.1
_EFFECT_IN_MARGINS = 1.5
MOST_GUARDRAIL_MARGINS = 2.0
"""Whatever the prior, a guardrail's own data must rule out this many margins."""
ONE_SIDED_Z = 1.645
_tail = np.vectorize(math.erfc, otypes=[np.float64])


def margins(given: Floats, usual_se: Floats, se: Floats, baseline: Floats) -> Floats:
    """The harm that each guardrail may take: as given, or else the default.

    It is NaN for a lift of 1 or more, which was surely meant as a percentage.
    """
    is_lift = ~np.isnan(baseline)
    most = np.where(is_lift, _LARGEST_MARGIN, np.inf)
    default = np.minimum(_USUAL_ERRORS * np.where(np.isnan(usual_se), se, usual_se), most)
    return np.where(is_lift & (given >= 1), np.nan, np.where(np.isnan(given), default, given))


def worst_case(benefit: Floats, se: Floats) -> Floats:
    """The largest loss that an estimate leaves open, by a one-sided 95% bound."""
    return ONE_SIDED_Z * se - benefit


def chance_of_harm(loss: Floats, se: Floats, margin: Floats) -> Floats:
    """The chance that a guardrail's loss is past its margin, on its own data and at even odds.

    The checks ask this of a guardrail that is under suspicion, which a company's many clean ones
    must not excuse. `risk` asks the model.
    """
    spread = np.maximum(_EFFECT_IN_MARGINS * margin / se, 1)
    real, kept = 1 - local_fdr(msprt_log_ratio(loss / se, spread)), 1 / (1 + spread**-2)
    return np.asarray(real * _tail((margin - kept * loss) / (se * np.sqrt(2 * kept))) / 2)
