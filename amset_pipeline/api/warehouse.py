"""`Warehouse`: the `amset` command's main work, from Python."""

import re
import time
import uuid
import warnings
from dataclasses import dataclass, replace
from datetime import date as Date
from os import PathLike, fspath
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from amset_pipeline.api.frames import CallersRunner, Frame, to_arrow, to_date, to_pandas
from flows import pipeline
from tasks.ingest.sources import FileOptions, inbox_sources, named_sources
from tasks.operations.create import create_warehouse
from tasks.run import Run
from tasks.settings.file import settings_template
from warehouse.catalog.commits import SETTINGS_FILE, head, open_storage
from warehouse.errors import InputError
from warehouse.sql.query import query_table
from warehouse.storage import INBOX, Storage, storage_at

# These would end a folder's name, make it look temporary, or be taken for a pattern.
_UNSAFE_IN_PATHS = re.compile(r"[\x00-\x1f%/\\.~*?\[\]:#]")


@dataclass(frozen=True)
class Night:
    """What a run did.

    Attributes:
        days: The days that it ran.
        status: `ok`, `audit_failed` or `missing_data`, as in the table `runs`.
        problems: A sentence for each thing that needs attention.
    """

    days: tuple[Date, ...]
    status: str
    problems: tuple[str, ...]


class Warehouse:
    """The warehouse in a folder or at an s3:// URL. The first `ingest` makes it, if need be."""

    def __init__(self, location: str | PathLike[str]) -> None:
        self.location = storage_at(fspath(location)).location

    def __repr__(self) -> str:
        return f"Warehouse({self.location!r})"

    def ingest(
        self,
        data: Frame | pd.DataFrame | str | PathLike[str],
        *,
        metric: str | None = None,
        date: Date | str | None = None,
        start_date: Date | str | None = None,
        final: bool = False,
    ) -> None:
        """Store a data frame, a file or a folder for the next run, as `amset ingest` does.

        A frame is kept as a file in the inbox. Rows that cannot be used go to `rejected_rows`.
        With `final`, its tests are over, and each one's last row is its final look.

        Raises:
            InputError: If it is refused, or most of its rows are.
        """
        flags = FileOptions(
            metric=metric, date=to_date(date), start_date=to_date(start_date), final=final
        )
        storage = storage_at(self.location)
        if not storage.exists(SETTINGS_FILE):
            create_warehouse(storage, settings_template(totals="cumulative", preset="robust"))
        if isinstance(data, str | PathLike):
            _checked(
                pipeline.ingest_files(
                    storage, named_sources(storage, [Path(data)], flags), CallersRunner()
                )
            )
        else:
            _ingest_frame(storage, to_arrow(data), flags)

    def run(self, date: Date | str | None = None) -> Night:
        """Run each day that has not run, up to `date` or the newest, as `amset run --direct` does.

        Raises:
            InputError: If the inbox holds a refused file. The rest has been published.
            BusyError: If another run is writing.
        """
        storage = open_storage(self.location)
        run = _checked(pipeline.nightly(storage, CallersRunner(), through=to_date(date)))
        cautions = (*run.warnings, *run.undelivered, *run.ingested.cautions, *run.cautions)
        return Night(tuple(run.days), run.health.value, (*run.problems, *cautions))

    def sql(self, query: str) -> pd.DataFrame:
        """The result of a read-only DuckDB query on the published tables."""
        return to_pandas(query_table(head(open_storage(self.location)), query))


def _ingest_frame(storage: Storage, table: pa.Table, flags: FileOptions) -> None:
    name, sink = _frame_path(flags), pa.BufferOutputStream()
    pq.write_table(table, sink)
    with storage.lock():
        before = head(storage).number
        storage.write(name, memoryview(sink.getvalue()))
        try:
            sources = [
                replace(each, flags=flags) for each in inbox_sources(storage) if each.name == name
            ]
            _checked(pipeline.ingest_files(storage, sources, CallersRunner()))
        except Exception as error:
            # The caller still has it, and a refused file would fail every night. But rows that
            # were committed before some other failure must keep their file.
            if isinstance(error, InputError) or head(storage).number == before:
                storage.delete(name)
            raise


def _frame_path(flags: FileOptions) -> str:
    """A path that names the given keys and no others, so that the inbox can be read by itself."""
    folders = [
        f"{key}={_UNSAFE_IN_PATHS.sub(_escaped, str(value).strip())}"
        for key, value in vars(flags).items()
        if value
    ]
    # A bucket's clock counts whole seconds. Within one, the names keep a correction last.
    name = f"part-{time.time_ns()}-{uuid.uuid4().hex[:8]}.parquet"
    return "/".join([INBOX, "data", *folders, name])


def _escaped(character: re.Match[str]) -> str:
    return f"%{ord(character[0]):02X}"


def _checked(run: Run) -> Run:
    for warning in run.warnings:
        warnings.warn(warning, stacklevel=3)
    if run.ingested.problems:
        raise InputError("\n".join(run.ingested.problems))
    return run
