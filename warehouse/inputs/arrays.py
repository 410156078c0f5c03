"""Arrays with one element for each row of a file, and grouping rows by them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

_ROOM = 2**62


def combine(*columns: NDArray[np.integer[Any]]) -> NDArray[np.int64]:
    """One integer per row, which compares and sorts as the rows of these columns do."""
    combined, span = np.zeros(len(columns[0]), np.int64), 1
    for column in columns if len(combined) else ():
        low = int(column.min())
        size = int(column.max()) - low + 1
        if span * size > _ROOM:
            kept, combined = np.unique(combined, return_inverse=True)
            span = len(kept)
        if size > 1:
            combined *= size
            combined += column - low
            span *= size
    return combined


def starts(key: NDArray[np.int64]) -> Mask:
    """Where each run of equal keys begins."""
    return np.append(True, key[1:] != key[:-1])[: len(key)]


def mask(rows: Indices | Mask, size: int) -> Mask:
    flags = np.zeros(size, bool)
    flags[rows] = True
    return flags


def dense(codes: NDArray[np.integer[Any]]) -> Indices:
    """The codes renumbered from 0, in the same order and without gaps."""
    return np.unique(codes, return_inverse=True)[1]
