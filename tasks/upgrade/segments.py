"""Release 0.2 kept no segment's numbers, so a backfill reads those files again."""

from collections.abc import Iterator
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from tasks.ingest.sources import inbox_sources, unchanged_source
from warehouse.catalog.catalog import Catalog, Change
from warehouse.inputs.keys.slices import Slice
from warehouse.intake.merge import REPLACED
from warehouse.rows import among, matches
from warehouse.tables.inputs import (
    OBSERVATIONS,
    REJECTED_ROWS,
    SEGMENT_OBSERVATIONS,
    SUPERSEDED_ROWS,
)
from warehouse.tables.logs import INGESTED_FILES, METRICS
from warehouse.tables.schema import KEY_NAMES, Table

# What it said of them. The last was for rows that only a column such as `platform` told apart.
_REASONS = (
    "is one (segment|slice) of a|is for the segment|only a metric's overall rows"
    "|Look at the ignored"
)
_PLACE = ["file", "line"]


def files_with_segments(catalog: Catalog) -> set[str]:
    """Those of release 0.2 whose segments it set aside, rejected, or took for something else."""
    records = catalog.read(INGESTED_FILES, columns=["file", "stamp", "_format"])
    records = records.filter(pc.field("_format") == 2)
    if not (old := set(records["file"].to_pylist())):
        return old
    has_reason = pc.match_substring_regex(pc.field("reason"), _REASONS)
    found = [
        catalog.read(table, [part], columns=["file", "reason"]).filter(has_reason)
        for table in (SUPERSEDED_ROWS, REJECTED_ROWS)
        for part in catalog.live(table)
    ]
    if slices := _slices(catalog):
        found.append(catalog.read(OBSERVATIONS, metrics=slices, columns=["file", "metric"]))
    # Rivals are mostly plain corrections, so one that is gone is not worth a warning.
    rivals = _rivals(catalog)
    remaining = _remaining(catalog, records.filter(among(records["file"], rivals)))
    return old & remaining.union(*(rows["file"].unique().to_pylist() for rows in found))


def _rivals(catalog: Catalog) -> set[str]:
    """The files whose rows replaced another file's, or were replaced by them.

    A file of one segment was taken for all users, and so for a correction of the overall rows.
    """
    files = set[str]()
    for part in catalog.live(SUPERSEDED_ROWS):
        losers = catalog.read(SUPERSEDED_ROWS, [part]).filter(pc.field("reason") == REPLACED)
        if len(losers):
            stored = catalog.of_day(OBSERVATIONS, part.day)
            winners = catalog.read(OBSERVATIONS, stored, columns=[*KEY_NAMES, "file"])
            losers = losers.filter(~matches(losers, winners, winners.column_names))
            winners = winners.filter(matches(winners, losers, KEY_NAMES))
            files.update(*(rows["file"].unique().to_pylist() for rows in (losers, winners)))
    return files


def _remaining(catalog: Catalog, records: pa.Table) -> set[str]:
    inbox = {source.name for source in inbox_sources(catalog.storage)} if len(records) else ()
    return {
        row["file"]
        for row in records.to_pylist()
        if row["file"] in inbox or unchanged_source(catalog.storage, row["file"], row["stamp"])
    }


def without_doubles(catalog: Catalog, files: set[str]) -> Catalog:
    """Once these files have been read again, each of their lines is back in one table alone."""
    catalog = catalog.apply(
        *_removals(catalog, SUPERSEDED_ROWS, files, pc.field("segment").is_null()),
        *_removals(catalog, OBSERVATIONS, files, pc.field("metric").isin(_slices(catalog) or [""])),
    )
    # No stage reads these rows, so what they replace need not stay on record.
    return catalog.without(p for p in catalog.recorded(SUPERSEDED_ROWS) if p.until is not None)


def _slices(catalog: Catalog) -> list[str]:
    metrics = catalog.read(METRICS)["metric"].to_pylist()
    return sorted(name for name in metrics if any(Slice.readings(name)))


def _removals(
    catalog: Catalog, table: Table, files: set[str], may_be_double: pc.Expression
) -> Iterator[Change]:
    for part in catalog.live(table) if files else ():
        rows = catalog.read(table, [part])
        suspects = rows.filter(may_be_double & pc.field("file").isin(sorted(files)))
        if not len(suspects):
            continue
        is_double = matches(suspects, _segments_lines(catalog, part.day), _PLACE)
        if table is SUPERSEDED_ROWS:
            overall = catalog.read(OBSERVATIONS, catalog.of_day(OBSERVATIONS, part.day))
            is_double |= matches(suspects, overall, [*_PLACE, *KEY_NAMES, "estimate", "se"])
        if len(doubles := suspects.filter(is_double)):
            kept = rows.filter(~matches(rows, doubles, rows.column_names))
            yield Change(catalog.write(table, kept, day=part.day), retired=[part])


def _segments_lines(catalog: Catalog, day: date | None) -> pa.Table:
    accepted = catalog.read(SEGMENT_OBSERVATIONS, catalog.of_day(SEGMENT_OBSERVATIONS, day))
    lines = [
        accepted.select(_PLACE),
        accepted.select(["file", "control_line"]).rename_columns(_PLACE),
    ]
    for table in (SUPERSEDED_ROWS, REJECTED_ROWS):
        rows = catalog.read(table, catalog.of_day(table, day) + catalog.of_day(table, None))
        lines.append(rows.filter(pc.field("segment").is_valid()).select(_PLACE))
    return pa.concat_tables(lines)
