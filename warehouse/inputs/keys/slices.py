"""Metrics whose names make them part of another: `revenue (country: NZ)`, `checkout: payment`."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from warehouse.inputs.arrays import Floats, Mask, combine, dense
from warehouse.inputs.keys.segments import UNKNOWN, Cut
from warehouse.inputs.parsing.labels import Labels

_OPENING = re.compile(r" \(([^():]+): (?=.*\)$)")
_NEXT_DIMENSION = re.compile(r", ([^():,]+): ")
_STEP = "funnel step"


class Slice(NamedTuple):
    metric: str
    levels: tuple[tuple[str, str], ...] = ()
    """Each dimension with its level. A name that is no slice's has none."""

    @classmethod
    def readings(cls, name: str) -> Iterator[Self]:
        """A metric or a level may have brackets of its own, so there can be several."""
        for opening in _OPENING.finditer(name):
            words = [opening[1], *_NEXT_DIMENSION.split(name[opening.end() : -1])]
            yield cls(name[: opening.start()], tuple(zip(words[::2], words[1::2], strict=True)))

    @classmethod
    def readings_as_step(cls, name: str) -> Iterator[Self]:
        for colon in re.finditer(": ", name):
            yield cls(name[: colon.start()], ((_STEP, name[colon.end() :]),))

    @property
    def dimension(self) -> str:
        return ", ".join(dimension for dimension, _ in self.levels)

    @property
    def level(self) -> str:
        return ", ".join(level for _, level in self.levels)


@dataclass(frozen=True)
class Slices:
    """The rows whose metric is part of another."""

    metric: Labels
    """Every row's, without any slice."""
    cut: Cut
    steps: Mask
    """The rows of a funnel's steps, which are for the same users as the funnel."""
    orphans: Mask
    """The rows that are named like slices, in an experiment that lacks the whole metric."""
    siblings: Mask
    """Those of them whose experiment has another slice of the same metric."""


def find_slices(ids: Mapping[str, Labels], means: Floats | None) -> Slices | None:
    """A name is only a slice's if its experiment has the whole metric too.

    Args:
        means: Given for a tool that lists slices and funnel steps as metrics. Only its files have
            steps and orphans.
    """
    metric, experiment = ids["metric"], ids["experiment"].codes
    names = metric.names.to_pylist()
    if not any(": " in name for name in names):
        return None
    places = {name: at for at, name in enumerate(names)}

    def of_known_metric(name: str) -> Slice:
        steps = () if means is None else Slice.readings_as_step(name)
        readings = chain(Slice.readings(name), steps)
        return next((each for each in readings if each.metric in places), Slice(name))

    slices = list(map(of_known_metric, names))
    whole = np.array([places[each.metric] for each in slices])[metric.codes]
    is_part = (whole != metric.codes) & _occurs(whole, metric.codes, experiment)
    orphans = siblings = np.zeros_like(is_part)
    if means is not None:
        stem = metric.map(lambda name: next(Slice.readings(name), Slice("")).metric)
        # A funnel's own rate is its last step's. Other metrics with a colon have no such twin.
        is_twin = _occurs(whole, metric.codes, experiment, dense(means.view(np.int64)))
        funnel = combine(experiment, whole)
        is_part &= (stem != "") | np.isin(funnel, funnel[is_twin & is_part & (means > 0)])
        orphans, family = (stem != "") & ~is_part, dense(combine(experiment, dense(stem)))
        _, members = np.unique(combine(family, metric.codes), return_index=True)
        siblings = orphans & (np.bincount(family[members], orphans[members])[family] > 1)

    dimension = metric.renamed(pa.array([each.dimension for each in slices])).blanked(~is_part)
    level = metric.renamed(pa.array([each.level for each in slices])).filled(UNKNOWN)
    return Slices(
        Labels(np.where(is_part, whole, metric.codes).astype(np.int32), metric.names),
        Cut(dimension, level.blanked(~is_part)),
        dimension.where(lambda name: name == _STEP),
        orphans,
        siblings,
    )


def _occurs(wanted: np.ndarray, present: np.ndarray, *context: np.ndarray) -> Mask:
    """Whether each row's `wanted` is the `present` of some row with the same context."""
    codes = combine(np.append(wanted, present), *(np.tile(each, 2) for each in context))
    return np.isin(codes[: len(wanted)], codes[len(wanted) :])
