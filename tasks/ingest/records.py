"""What is on record about a file, which is enough to read it again as it was read."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc

from tasks.ingest.sources import FileOptions
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import FORMAT_VERSION
from warehouse.inputs.read import Table, refusals
from warehouse.inputs.reading import Reading, Span
from warehouse.inputs.refusal import FILE_BYTES


@dataclass(frozen=True)
class FileRecord:
    """A row of `ingested_files`."""

    file: str
    run_id: int
    stamp: str
    settings: str
    flags: str
    sha256: str | None = None
    rows: int = 0
    accepted: int = 0
    superseded: int = 0
    rejected: int = 0
    problem: str | None = None
    first_date: date | None = None
    last_date: date | None = None
    _format: int | None = FORMAT_VERSION
    _controls: str | None = None
    _checked: str | None = None
    _lone_from: date | None = None
    _lone_to: date | None = None

    @property
    def refused(self) -> bool:
        """Whether the file was turned away whole, and not row by row."""
        return bool(self.problem) and 2 * self.rejected <= self.rows

    @property
    def options(self) -> FileOptions:
        return FileOptions.model_validate_json(self.flags)

    @property
    def lone(self) -> Span | None:
        return (self._lone_from, self._lone_to) if self._lone_from and self._lone_to else None

    @property
    def days(self) -> Span | None:
        return self.lone or (
            (self.first_date, self.last_date) if self.first_date and self.last_date else None
        )

    def with_lone(self, span: Span | None) -> Self:
        return replace(self, _lone_from=span[0], _lone_to=span[1]) if span else self

    def with_counts(self, reading: Reading) -> Self:
        days = [*reading.observations["date"].chunks, *reading.segments["date"].chunks]
        span = pc.min_max(pa.chunked_array(days, pa.date32())).as_py()
        return replace(
            self,
            rows=reading.rows,
            accepted=reading.accepted,
            superseded=len(reading.superseded),
            rejected=len(reading.rejected),
            problem=reading.problem,
            first_date=span["min"],
            last_date=span["max"],
        )

    def has_subject_of(self, other: "FileRecord") -> bool:
        """False if flags make the two readings about different metrics or days."""
        first, second = self.options, other.options
        return (first.metric, first.date) == (second.metric, second.date)

    def has_days_of(self, other: "FileRecord") -> bool:
        return (self.first_date, self.last_date) == (other.first_date, other.last_date)

    def open(self, path: Path, controls: Mapping[str, str] | None = None) -> Table:
        """The file, with this record's settings and flags, and by default its controls."""
        settings = Settings.from_record(self.settings)
        with refusals(self.file):
            return Table.open(
                path,
                settings.for_reading,
                name=self.file,
                timezone=settings.timezone,
                controls=json.loads(self._controls or "{}") if controls is None else controls,
                **self.options.model_dump(exclude={"final"}),
            )

    def read(self, path: Path, controls: Mapping[str, str] | None = None) -> Reading:
        with refusals(self.file):
            return self.open(path, controls).read([self.file])[0]


def file_hash(path: Path) -> str | None:
    """None for a file that is too large to be read."""
    if path.stat().st_size > FILE_BYTES:
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
