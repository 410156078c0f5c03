"""Reading again the files that an earlier release read, for what it did not keep of their rows.

Format 1 kept no variances or teams, and format 2 no cautions, such as that means are rounded.
"""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from tasks.ingest.files import GROUP_ROWS
from tasks.ingest.records import FileRecord, file_hash
from warehouse.catalog.catalog import FORMAT_VERSION, Catalog
from warehouse.errors import InputError
from warehouse.intake.store import complete
from warehouse.tables.logs import INGESTED_FILES


def reread(catalog: Catalog, first: date, last: date) -> Catalog:
    """The catalog with the rows of these days completed, as far as their files remain."""
    records = [FileRecord(**row) for row in catalog.read(INGESTED_FILES).to_pylist()]
    old = [
        record
        for record in records
        if record._format != FORMAT_VERSION and record.first_date and record.last_date
        if record.first_date <= last and first <= record.last_date
    ]
    waiting: list[pa.Table] = []
    done = set()
    for record, rows in _readings(catalog, old):
        waiting.append(rows.filter((pc.field("date") >= first) & (pc.field("date") <= last)))
        if len(waiting[-1]) == len(rows):
            done.add(record.file)
        if sum(map(len, waiting)) >= GROUP_ROWS:
            catalog, waiting = complete(catalog, pa.concat_tables(waiting)), []
    if waiting:
        catalog = complete(catalog, pa.concat_tables(waiting))
    if not done:
        return catalog
    files = [replace(r, _format=FORMAT_VERSION) if r.file in done else r for r in records]
    return catalog.overwrite(INGESTED_FILES, INGESTED_FILES.of_rows(list(map(vars, files))))


def _readings(catalog: Catalog, records: list[FileRecord]) -> Iterator[tuple[FileRecord, pa.Table]]:
    """The observations in each of these files that is still as it was."""
    for record in records:
        outside = Path(record.file)
        try:
            with (
                nullcontext(outside)
                if outside.is_absolute()
                else catalog.storage.local_copy(record.file) as path
            ):
                if file_hash(path) == record.sha256:
                    yield record, record.read(path).observations
        except (InputError, FileNotFoundError, PermissionError):
            continue
