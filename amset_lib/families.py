"""Working on many families at once. A family is one metric's comparisons.

A family's results must not depend on which others it is worked on with, down to the last bit. So
sums here run in a fixed order, which a matrix product would not promise.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from amset_lib.arrays import Floats, Rows

FOLDS = 3
"""Comparisons fall into this many folds, each served by a prior fitted to the others."""


def per_family(blank: float = 0.0, *shape: int) -> Any:
    """A field of a `ByFamily`, which starts as `blank`. Each family's has this shape."""
    return field(default_factory=lambda: np.full((1, *shape), blank))


@dataclass(frozen=True, eq=False)
class ByFamily:
    """Arrays whose first axis is the family. By default there is one, which is blank."""

    @classmethod
    def blank(cls, size: int) -> Self:
        return cls().take(np.zeros(size, np.intp))

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def take(self, families: Rows | int) -> Self:
        """Some of the families. For a lone number, that one's values without their first axis."""
        if isinstance(families, int):
            return type(self)(
                **{
                    name: own.item(families) if own.ndim == 1 else own[families]
                    for name, own in vars(self).items()
                }
            )
        return type(self)(**{name: own[families] for name, own in vars(self).items()})

    def updated(self, changes: Sequence[tuple[Rows, Self]]) -> Self:
        """With some families' values replaced."""
        arrays = {name: own.copy() for name, own in vars(self).items()}
        for families, new in changes:
            for name, own in arrays.items():
                own[families] = getattr(new, name)
        return type(self)(**arrays)

    def to_matrix(self) -> Floats:
        """A row for each family. This is how they are stored, so a new field must go last."""
        return np.hstack([own.reshape(len(self), -1) for own in vars(self).values()], dtype=float)

    @classmethod
    def from_matrix(cls, matrix: Floats) -> Self:
        arrays, start = {}, 0
        for name, blank in vars(cls()).items():
            arrays[name] = matrix[:, start : start + blank.size].reshape(-1, *blank.shape[1:])
            start += blank.size
        return cls(**arrays)


def total(terms: NDArray[Any]) -> NDArray[Any]:
    """The sum over the first axis, in order. NumPy would add up a lone column in pairs."""
    return np.asarray(terms.sum(axis=0) if terms[0].size > 1 else terms.cumsum(axis=0)[-1])


def histograms(family: Rows, bins: Rows, shape: tuple[int, int]) -> Floats:
    """Counts by family and bin."""
    counts = np.bincount(family * shape[1] + bins, minlength=shape[0] * shape[1])
    return counts.reshape(shape).astype(np.float64)


def runs(family: Rows) -> Iterator[tuple[int, slice]]:
    """Each family in a sorted array, with its place."""
    starts = np.flatnonzero(np.diff(family, prepend=-1)).tolist()
    ends = [*starts[1:], family.size]
    return zip(family[starts].tolist(), map(slice, starts, ends), strict=False)
