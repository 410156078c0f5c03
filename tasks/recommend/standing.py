"""The candidates of a day's advice: those in its stage, with their settled comparisons too."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from typing import Self, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.arrays import Mask, Rows
from amset_lib.launch.readings import Readings
from amset_lib.launch.tally import Tally
from tasks.planning.batches import in_pieces
from tasks.recommend.reading import CANDIDATE, Piece, Reader
from tasks.runners.direct import Runner
from tasks.state.settled import holding
from warehouse.catalog.parts import Part
from warehouse.rows import codes, numbered, places
from warehouse.tables.results import SETTLED, STAGES

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Shown:
    """The comparisons that the advice is put in words from."""

    rows: pa.Table
    readings: Readings

    @cached_property
    def metrics(self) -> list[str]:
        return list(self.rows["metric"].to_pylist())


@dataclass(frozen=True, eq=False)
class Standing:
    """The latest phase of some experiments' variants.

    Attributes:
        candidates: In order, each with its experiment's row of experiments.csv.
        notable: The comparisons that a reason may name, of any phase.
        parts: Where all of their comparisons are.
    """

    candidates: pa.Table
    tally: Tally
    notable: pa.Table
    parts: Sequence[Part]
    reader: Reader
    runner: Runner

    @classmethod
    def read(cls, reader: Reader, runner: Runner, day: date, *, also: pa.Array | None) -> Self:
        """The experiments of the day's stage, and `also` these; or all of them if that is None."""
        catalog = reader.catalog
        staged, settled = catalog.of_day(STAGES, day), catalog.seen_by(SETTLED, day)
        pieces = _in_pieces(runner, partial(reader.piece, None), staged)
        if also is not None and settled:
            names = (chunk for each in pieces for chunk in each.candidates["experiment"].chunks)
            also = pc.unique(pa.chunked_array([also, *names]))
            settled = holding(catalog, settled, also)
        if settled:
            pieces += _in_pieces(runner, partial(reader.piece, also), settled)
        candidates, tally = _latest_phases(*_joined(pieces))
        own = reader.details.take(
            pc.index_in(candidates["experiment"], reader.details["experiment"])
        )
        team = pc.coalesce(own["team"], candidates["team"])
        candidates = candidates.drop_columns("team").append_column("team", team)
        for name in ("title", "primary_metric", "min_days", "accepted_findings"):
            candidates = candidates.append_column(name, own[name])
        notable = pa.concat_tables(each.notable for each in pieces)
        return cls(candidates, tally, notable, staged + settled, reader, runner)

    @cached_property
    def test(self) -> Rows:
        return codes([self.candidates], ["experiment", "phase"])[0]

    def comparisons_of(self, experiments: pa.Array) -> pa.Table:
        read = partial(self.reader.rows, experiments)
        return pa.concat_tables(_in_pieces(self.runner, read, self.parts))

    def show(self, *, in_full: Mask) -> Shown:
        """The notable comparisons, and all of those of some candidates, which are read again."""
        rows = self.notable
        if in_full.any():
            names = pc.unique(self.candidates["experiment"].filter(in_full))
            others = rows.filter(pc.invert(pc.is_in(rows["experiment"], names)))
            rows = pa.concat_tables([others, self.comparisons_of(names)])
        candidate = places(rows, self.candidates, CANDIDATE)
        rows = rows.filter(candidate >= 0)
        return Shown(rows, self.reader.readings(rows, candidate[candidate >= 0]))


def _in_pieces(
    runner: Runner, work: Callable[[Sequence[Part]], Result], parts: Sequence[Part]
) -> list[Result]:
    pieces = in_pieces(parts)
    return runner.map("recommend", work, pieces) if len(pieces) > 1 else [work(parts)]


def _joined(pieces: Sequence[Piece]) -> tuple[pa.Table, Tally]:
    if len(pieces) == 1:
        return pieces[0].candidates, pieces[0].tally
    found = pa.concat_tables(each.candidates for each in pieces)
    candidate, first = numbered(found, CANDIDATE)
    columns = {name: found[name].take(first) for name in CANDIDATE}
    for name in ("is_aa", "is_misnamed"):
        columns[name] = np.bincount(candidate, found[name].to_numpy(), first.size) > 0
    with_team = np.flatnonzero(found["team"].is_valid())
    np.maximum.at(last := np.full(first.size, -1), candidate[with_team], with_team)
    columns["team"] = found["team"].take(pa.array(last, mask=last < 0))
    return pa.table(columns), Tally.joined([each.tally for each in pieces], candidate, first.size)


def _latest_phases(candidates: pa.Table, tally: Tally) -> tuple[pa.Table, Tally]:
    (arm,) = codes([candidates], CANDIDATE[:2])
    order = np.lexsort((tally.last_day, np.nan_to_num(-tally.minus_first_day, posinf=0), arm))
    latest = order[np.diff(arm[order], append=-1) != 0]
    return candidates.take(latest), tally.take(latest)
