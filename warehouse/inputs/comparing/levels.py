"""The limit on a dimension's levels, which keeps a column of cities or ids from swamping a run."""

from collections.abc import Mapping

import numpy as np

from warehouse.inputs.arrays import Floats, Indices, Mask, combine, dense
from warehouse.inputs.keys.read import Keys
from warehouse.inputs.refusal import listed

MOST_LEVELS = 100
"""At most 50 can hold the 2% of users that it takes to block a launch, so none of those is lost."""
BEYOND_LIMIT = f"It is not among the {MOST_LEVELS} largest segments of its dimension."


def beyond_limit(keys: Keys, rows: Indices, found: Mapping[str, Floats]) -> tuple[Mask, list[str]]:
    """The rows of a file whose segments are the smallest of too many, and a sentence if any are.

    Args:
        found: The columns of `observations` for the comparisons in `rows`.
    """
    segments = keys.segments
    if segments is None or len(segments.level.names) <= MOST_LEVELS:
        return np.zeros(len(keys.comparison), bool), []
    series = (keys.ids[field].codes for field in ("metric", "experiment", "phase"))
    dimension = dense(combine(*series, segments.dimension.codes))
    _, first, level = np.unique(combine(dimension, segments.level.codes), True, True)
    if "count_c" in found:
        weight = found["count_c"] + found["count_t"]
    else:
        weight = found["se"] ** -2.0 if "se" in found else np.ones(len(rows))
    size = np.bincount(level[rows], np.nan_to_num(weight, posinf=0), first.size)

    order, rank = np.lexsort((-size, dimension[first])), np.empty(first.size, np.intp)
    rank[order] = np.arange(first.size) - np.searchsorted(dimension[first], dimension[first])
    is_beyond = rank[level] >= MOST_LEVELS
    if not is_beyond.any():
        return is_beyond, []
    return is_beyond, [
        f"The dimension {listed(segments.dimension.used(is_beyond))} has more than {MOST_LEVELS} "
        "segments, so only the largest are kept. To see the others, fold them into one."
    ]
