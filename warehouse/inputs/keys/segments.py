"""Which rows are for only some of a comparison's users, and for which."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from warehouse.inputs.arrays import Indices, Mask, combine, dense
from warehouse.inputs.columns import ATTRIBUTES, Layout, fold, spellings_of
from warehouse.inputs.parsing.labels import Labels

OVERALL = ("all", "overall", "total", "all users", "__all__", "!statsig_topline")
UNNAMED, UNKNOWN = "segment", "unknown"
"""The dimension of a file that names none, and the level of a blank cell that is no total."""


class Cut(NamedTuple):
    """One way in which a file divides its users. Both labels are empty for the rows of them all."""

    dimension: Labels
    level: Labels

    @classmethod
    def of(cls, dimension: Labels, level: Labels, series: Indices) -> Self:
        """A blank level is a total, unless its series has a plainer one."""
        is_named_total = level.map(lambda name: name.lower() in OVERALL).astype(bool)
        is_total = is_named_total | (level.empty & dimension.empty)
        # With no dimension either, a blank beside `all` could only be the users of no segment.
        is_unknown = level.empty & np.where(
            dimension.empty,
            np.isin(series, series[is_named_total]),
            np.isin(series, series[is_total]),
        )
        is_whole = is_named_total | (level.empty & ~is_unknown)
        return cls(
            dimension.filled(UNNAMED).blanked(is_whole), level.filled(UNKNOWN).blanked(is_whole)
        )

    def within(self, other: "Cut") -> "Cut":
        """Both at once, as in the level `ios, US` of the dimension `platform, country`."""
        return Cut(*map(_joined, self, other))


@dataclass(frozen=True)
class Segments:
    """Each row's segment.

    Attributes:
        is_only: The rows of a series that has one segment and no total. An experiment may have
            run on that segment alone, so they stand for the whole.
    """

    dimension: Labels
    level: Labels
    is_only: Mask

    @property
    def is_part(self) -> Mask:
        return ~self.level.empty & ~self.is_only

    @property
    def codes(self) -> NDArray[np.int64]:
        """Zero for the whole."""
        return (1 + combine(self.dimension.codes, self.level.codes)) * self.is_part


def find_segments(
    named: Mapping[str, Labels],
    layout: Layout,
    *,
    series: Indices,
    slot: NDArray[np.int64],
    slices: Cut | None,
) -> Segments | None:
    """None if every row is for all users.

    Args:
        named: The `dimension`, the `segment` and the `ATTRIBUTES`, as far as the file gives them.
        series: A number for each metric and experiment.
        slot: A number for each comparison and time.
        slices: What the metrics' names say.
    """
    cuts = [*([slices] if slices else []), *_declared(named, layout, series)]
    slot = combine(slot, *(labels.codes for cut in cuts for labels in cut))
    cuts += _by_attributes(named, layout, series, dense(slot))
    if not cuts or (is_whole := (cut := reduce(Cut.within, cuts)).level.empty).all():
        return None
    _, first = np.unique(combine(series, *(labels.codes for labels in cut)), return_index=True)
    is_only = ~is_whole & (np.bincount(series[first])[series] == 1)
    # These platforms have a name for the whole, so a level is never that.
    return Segments(*cut, is_only & (("dimension",) not in layout.shape.extras))


def _declared(named: Mapping[str, Labels], layout: Layout, series: Indices) -> Iterator[Cut]:
    if {"dimension", "segment"} <= named.keys():
        yield Cut.of(named["dimension"], named["segment"], series)
    elif field := next((each for each in ("segment", "dimension") if each in named), None):
        column = layout.name_of(field) if field in layout.mapped else field
        is_generic = fold(column) in map(fold, (*spellings_of("segment"), "dimension"))
        yield Cut.of(
            Labels.constant("" if is_generic else column, series.size), named[field], series
        )


def _by_attributes(
    named: Mapping[str, Labels], layout: Layout, series: Indices, slot: Indices
) -> Sequence[Cut]:
    """A column such as `platform` divides users only where it tells a comparison's rows apart.

    Elsewhere it may just describe the experiment.
    """
    cuts = []
    for field in filter(named.__contains__, ATTRIBUTES):
        _, first = np.unique(combine(slot, named[field].codes), return_index=True)
        divides = np.isin(series, series[np.bincount(slot[first])[slot] > 1])
        dimension = Labels.constant(layout.name_of(field), series.size)
        cuts.append(Cut.of(dimension, named[field].blanked(~divides), series))
    return cuts


def _joined(one: Labels, other: Labels) -> Labels:
    _, first, pair = np.unique(combine(one.codes, other.codes), True, True)
    left, right = one.take(first), other.take(first)
    comma = pa.array(np.where((one.empty | other.empty)[first], "", ", "), pa.string())
    names = pc.binary_join_element_wise(left, comma, right, "")
    return Labels(pair.astype(np.int32), names).renamed(names)
