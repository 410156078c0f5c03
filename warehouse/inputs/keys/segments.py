"""Which rows are for only some of a comparison's users, and for which."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import reduce
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from warehouse.inputs.arrays import Floats, Indices, Mask, combine, dense
from warehouse.inputs.columns import ATTRIBUTES, Layout, fold, spellings_of
from warehouse.inputs.parsing.labels import Labels

OVERALL = ("all", "overall", "total", "all users", "__all__", "!statsig_topline")
UNNAMED, UNKNOWN = "segment", "unknown"
"""The dimension of a file that names none, and the level of a blank cell that is no total."""
_BETWEEN = ", "


class Claim(IntEnum):
    """How plainly a row's cells say that it is for all users."""

    NONE = 0
    BLANK = 1
    """A dimension with no segment: its total, or else the users whose segment is not known."""
    SUBTOTAL = 2
    """A dimension's own total, which may leave some users out."""
    NO_NAMES = 3
    TOTAL = 4


class Cut(NamedTuple):
    """One way in which a file divides its users. Both labels are empty for the rows of them all."""

    dimension: Labels
    level: Labels

    def within(self, other: "Cut") -> "Cut":
        """Both at once, as in the level `ios, US` of the dimension `platform, country`."""
        return Cut(*map(_joined, self, other))

    def only(self, rows: Mask) -> "Cut":
        return Cut(*(labels.blanked(~rows) for labels in self))


class Column(NamedTuple):
    """What a column, or the pair `dimension` and `segment`, says of each row.

    Attributes:
        names: Its segment, if it should be one. A subtotal has only a dimension.
        is_part: Whether the file shows it to be that segment.
    """

    names: Cut
    claim: Indices
    is_part: Mask

    @classmethod
    def of(cls, dimension: Labels, level: Labels, series: Indices, *, is_pair: bool) -> Self:
        """A blank level is a total, unless its series has a plainer one."""
        is_total = level.among(OVERALL)
        claim = np.select(
            [is_total & ~dimension.empty & is_pair, is_total, ~level.empty, dimension.empty],
            [Claim.SUBTOTAL, Claim.TOTAL, Claim.NONE, Claim.NO_NAMES],
            Claim.BLANK,
        )
        is_part = (claim == Claim.NONE) | (level.empty & _is_outranked(claim, series))
        names = Cut(dimension.filled(UNNAMED), level.filled(UNKNOWN).blanked(is_total))
        return cls(names, claim, is_part)


@dataclass(frozen=True)
class Segments:
    """Each row's segment. Both labels are empty in a row for all users.

    Attributes:
        standing_in: The names of a row that stands for all users only because its file has nothing
            plainer. Other files may show that there are more: see `warehouse.intake.stand_ins`.
        is_spare: The subtotals that have a plainer or a larger total beside them.
    """

    dimension: Labels
    level: Labels
    standing_in: Cut
    is_spare: Mask

    @property
    def is_part(self) -> Mask:
        return ~self.level.empty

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
    occasion: NDArray[np.int64],
    users: Floats | None,
    slices: Cut | None,
) -> Segments:
    """Each row's segment, as far as its own file shows.

    Args:
        named: The `dimension`, the `segment` and the `ATTRIBUTES`, as far as the file gives them.
        series: A number for each metric and experiment.
        slot: A number for each comparison and time.
        occasion: A number that the arms of one experiment share, on one metric, at one time.
        users: Each row's, if the file counts them.
        slices: What the metrics' names say.
    """
    columns = list(_declared(named, layout, series))
    if slices:
        is_slice = ~slices.level.empty
        columns.insert(0, Column(slices, np.where(is_slice, Claim.NONE, Claim.NO_NAMES), is_slice))
    declared = (labels.codes for each in columns for labels in each.names.only(each.is_part))
    columns += _by_attributes(named, layout, series, dense(combine(slot, *declared)))

    cut = _crossed(each.names.only(each.is_part) for each in columns)
    # An experiment may have run on one segment alone. But some platforms always name the whole.
    if ("dimension",) not in layout.shape.extras:
        _, first = np.unique(combine(series, *(labels.codes for labels in cut)), return_index=True)
        cut = cut.only(np.bincount(series[first])[series] > 1)

    claims = np.array([each.claim for each in columns])
    weakest = claims.min(axis=0)
    is_marked = (claims == Claim.TOTAL).any(axis=0)
    stands_in = cut.level.empty & (weakest <= Claim.SUBTOTAL) & ~is_marked
    standing_in = _crossed(each.names.only(stands_in & (each.claim == weakest)) for each in columns)
    same_users = dense(combine(slot, *(labels.codes for labels in cut)))
    is_spare = np.zeros(series.size, bool)
    for claim in claims:
        is_spare |= (claim == Claim.SUBTOTAL) & _is_outranked(claim, same_users)
    rivals = stands_in & (weakest == Claim.SUBTOTAL) & ~is_spare
    if users is not None and rivals.any():
        is_spare[rivals] = _has_fewer_users(
            standing_in.dimension.codes[rivals], users[rivals], slot[rivals], occasion[rivals]
        )
    return Segments(*cut, standing_in, is_spare)


def _has_fewer_users(
    dimension: NDArray[np.int32], users: Floats, arm: NDArray[np.int64], occasion: NDArray[np.int64]
) -> Mask:
    """Whether another dimension's subtotal has more users, over all of the arms.

    All arms must keep the same dimension's, or they would compare unlike users.
    """
    _, once = np.unique(combine(arm, dimension), return_index=True)
    subtotal = dense(combine(occasion, dimension))
    sizes = np.bincount(subtotal[once], np.nan_to_num(users[once]))
    return _is_outranked(dense(sizes[subtotal]), dense(occasion))


def dimensions_in(dimension: str) -> set[str]:
    """In lower case, a dimension and any that it crosses, as `platform, country` does two."""
    return {dimension.lower(), *dimension.lower().split(_BETWEEN)}


def _is_outranked(claim: Indices, group: Indices) -> Mask:
    np.maximum.at(best := np.zeros_like(claim), group, claim)
    return np.asarray(claim < best[group])


def _declared(named: Mapping[str, Labels], layout: Layout, series: Indices) -> Iterator[Column]:
    if {"dimension", "segment"} <= named.keys():
        yield Column.of(named["dimension"], named["segment"], series, is_pair=True)
    elif field := next((each for each in ("segment", "dimension") if each in named), None):
        column = layout.name_of(field) if field in layout.mapped else field
        is_generic = fold(column) in map(fold, (*spellings_of("segment"), "dimension"))
        dimension = Labels.constant(UNNAMED if is_generic else column, series.size)
        yield Column.of(dimension, named[field], series, is_pair=False)


def _by_attributes(
    named: Mapping[str, Labels], layout: Layout, series: Indices, slot: Indices
) -> Iterator[Column]:
    """A column such as `platform` divides users only where it tells a comparison's rows apart.

    Elsewhere it may just describe the experiment.
    """
    for field in filter(named.__contains__, ATTRIBUTES):
        _, first = np.unique(combine(slot, named[field].codes), return_index=True)
        divides = np.isin(series, series[np.bincount(slot[first])[slot] > 1])
        dimension = Labels.constant(layout.name_of(field), series.size)
        column = Column.of(dimension, named[field], series, is_pair=False)
        yield column._replace(is_part=column.is_part & divides)


def _crossed(cuts: Iterable[Cut]) -> Cut:
    return reduce(Cut.within, cuts)


def _joined(one: Labels, other: Labels) -> Labels:
    _, first, pair = np.unique(combine(one.codes, other.codes), True, True)
    left, right = one.take(first), other.take(first)
    comma = pa.array(np.where((one.empty | other.empty)[first], "", _BETWEEN), pa.string())
    names = pc.binary_join_element_wise(left, comma, right, "")
    return Labels(pair.astype(np.int32), names).renamed(names)
