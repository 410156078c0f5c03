"""The variants of a day's advice: those in its stage, with their settled comparisons too."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Self, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.arrays import Mask
from amset_lib.launch.readings import Readings
from amset_lib.launch.tally import Tally
from tasks.planning.batches import in_pieces
from tasks.recommend.reading import Piece, Reader
from tasks.runners.direct import Runner
from tasks.settings.details import details_of
from tasks.state.settled import holding
from warehouse.catalog.parts import Part
from warehouse.rows import codes, numbered, places
from warehouse.tables.results import SETTLED, STAGES
from warehouse.tables.schema import ARM_KEY, VARIANT_KEY

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Standing:
    """The latest phase of some experiments' variants.

    Attributes:
        variants: In order, each with its experiment's row of experiments.csv.
        every_phase: The same experiments' variants in all of their phases.
        notable: The comparisons that the advice needs one by one, of any phase.
        parts: Where all of their comparisons are.
    """

    variants: pa.Table
    tally: Tally
    every_phase: pa.Table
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
            names = (chunk for each in pieces for chunk in each.variants["experiment"].chunks)
            also = pc.unique(pa.chunked_array([also, *names]))
            settled = holding(catalog, settled, also)
        if settled:
            pieces += _in_pieces(runner, partial(reader.piece, also), settled)
        every_phase, tally = _joined(pieces)
        tally = tally.with_known_feeds(numbered(every_phase, ["experiment"])[0])
        variants, tally = _latest_phases(every_phase, tally)
        own = details_of(variants, reader.details)
        team = pc.coalesce(own["team"], variants["team"])
        variants = variants.drop_columns("team").append_column("team", team)
        for name in ("title", "primary_metric", "min_days", "accepted_findings", "ended_on"):
            variants = variants.append_column(name, own[name])
        variants = variants.append_column("kind", own["kind"].fill_null("gain"))
        notable = pa.concat_tables(each.notable for each in pieces)
        return cls(variants, tally, every_phase, notable, staged + settled, reader, runner)

    def comparisons_of(self, experiments: pa.Array) -> pa.Table:
        """All of them, read again."""
        if not len(experiments):
            return self.notable[:0]
        read = partial(self.reader.rows, experiments)
        return pa.concat_tables(_in_pieces(self.runner, read, self.parts))

    def in_full(self, variants: Mask) -> tuple[pa.Table, Readings]:
        """All comparisons of some variants."""
        rows = self.comparisons_of(pc.unique(self.variants["experiment"].filter(variants)))
        variant = places(rows, self.variants, VARIANT_KEY)
        is_wanted = np.append(variants, False)[variant]
        rows = rows.filter(is_wanted)
        return rows, self.reader.readings(rows, variant[is_wanted], len(self.variants))


def _in_pieces(
    runner: Runner, work: Callable[[Sequence[Part]], Result], parts: Sequence[Part]
) -> list[Result]:
    pieces = in_pieces(parts)
    return runner.map("recommend", work, pieces) if len(pieces) > 1 else [work(parts)]


def _joined(pieces: Sequence[Piece]) -> tuple[pa.Table, Tally]:
    if len(pieces) == 1:
        return pieces[0].variants, pieces[0].tally
    found = pa.concat_tables(each.variants for each in pieces)
    variant, first = numbered(found, VARIANT_KEY)
    columns = {name: found[name].take(first) for name in VARIANT_KEY}
    columns["is_aa"] = np.bincount(variant, found["is_aa"].to_numpy(), first.size) > 0
    columns["coverage"] = np.bincount(variant, found["coverage"].to_numpy(), first.size)
    with_team = np.flatnonzero(found["team"].is_valid())
    np.maximum.at(last := np.full(first.size, -1), variant[with_team], with_team)
    columns["team"] = found["team"].take(pa.array(last, mask=last < 0))
    return pa.table(columns), Tally.joined([each.tally for each in pieces], variant, first.size)


def _latest_phases(variants: pa.Table, tally: Tally) -> tuple[pa.Table, Tally]:
    (arm,) = codes([variants], ARM_KEY)
    order = np.lexsort((tally.last_day, np.nan_to_num(tally.first_day, posinf=0), arm))
    latest = order[np.diff(arm[order], append=-1) != 0]
    return variants.take(latest), tally.take(latest)
