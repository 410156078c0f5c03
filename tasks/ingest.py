"""Ingest: read the files that are new or changed, and store their rows."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import pyarrow.compute as pc

from tasks.clock import today
from tasks.sources import Flags, Source, inbox_sources
from warehouse.catalog import Catalog
from warehouse.errors import InputError
from warehouse.inputs.calendar import reject_stray_dates
from warehouse.inputs.inbox import is_being_written
from warehouse.inputs.read import read_file
from warehouse.inputs.reading import Reading
from warehouse.intake import Intake, store
from warehouse.settings import Settings
from warehouse.tables.logs import INGESTED_FILES, METRICS

# Small files are stored together, up to about this many rows.
_GROUP_ROWS = 2_000_000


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


@dataclass
class IngestReport:
    read: list[FileRecord] = field(default_factory=list)
    unchanged: list[FileRecord] = field(default_factory=list)
    unfinished: list[str] = field(default_factory=list)
    """Files that were still being written, which wait for the next run."""
    descriptions: dict[str, list[tuple[str, str]]] = field(default_factory=dict)

    @property
    def problems(self) -> list[str]:
        """A refused file counts on every run until it is mended or removed."""
        return [file.problem for file in (*self.read, *self.unchanged) if file.problem]


def ingest_inbox(catalog: Catalog, settings: Settings) -> tuple[Catalog, IngestReport]:
    return ingest(catalog, settings, inbox_sources(catalog.storage))


def ingest(
    catalog: Catalog, settings: Settings, sources: Sequence[Source], *, describe: bool = False
) -> tuple[Catalog, IngestReport]:
    """Store the sources' rows. A file that cannot be read is reported, and the rest go on.

    With `describe`, unchanged files are read too, and the report says how each was understood.
    """
    run = _Ingestion(catalog, settings, describe=describe)
    for source in sources:
        run.take(source)
    return run.finish(), run.report


class _Ingestion:
    def __init__(self, catalog: Catalog, settings: Settings, *, describe: bool) -> None:
        self.report = IngestReport()
        self._catalog = catalog
        self._settings = settings
        self._describe = describe
        self._settings_json = settings.model_dump_json(include={"input", "timezone", "first_stage"})
        files = catalog.read(INGESTED_FILES).to_pylist()
        self._known = {row["file"]: FileRecord(**row) for row in files}
        self._scales = {row["metric"]: row["scale"] for row in catalog.read(METRICS).to_pylist()}
        self._waiting: list[tuple[FileRecord, Reading, Reading | None]] = []

    def take(self, source: Source) -> None:
        known = self._known.get(source.name)
        flags = source.flags or Flags()
        record = FileRecord(
            file=source.name,
            run_id=self._catalog.number + 1,
            stamp=source.stamp,
            settings=self._settings_json,
            flags=known.flags if known and not source.flags else flags.model_dump_json(),
        )
        if known and known.stamp == source.stamp and self._is_current(known, record):
            self.report.unchanged.append(known)
            return
        with source.fetch() as path:
            try:
                if is_being_written(path):
                    self.report.unfinished.append(source.name)
                    return
                record = replace(record, sha256=_sha256(path))
                if known and known.sha256 != record.sha256:
                    record = replace(record, flags=flags.model_dump_json())
                self._read(path, record, known)
            except InputError as error:
                self._record(replace(record, problem=str(error)))
            except (PermissionError, FileNotFoundError) as error:
                self._record(replace(record, problem=f"{source.name}: {error.strerror}."))
        if sum(reading.rows for _, reading, _ in self._waiting) >= _GROUP_ROWS:
            self._store()

    def finish(self) -> Catalog:
        self._store()
        if not self.report.read:
            return self._catalog
        files = [vars(self._known[name]) for name in sorted(self._known)]
        scales = [{"metric": name, "scale": self._scales[name]} for name in sorted(self._scales)]
        catalog = self._catalog.overwrite(INGESTED_FILES, INGESTED_FILES.of_rows(files))
        return catalog.overwrite(METRICS, METRICS.of_rows(scales))

    def _is_current(self, known: FileRecord, record: FileRecord) -> bool:
        same_way = (known.settings, known.flags) == (record.settings, record.flags)
        return same_way and known.sha256 is not None and not self._describe

    def _read(self, path: Path, record: FileRecord, known: FileRecord | None) -> None:
        misread = None
        if known and known.sha256 == record.sha256:
            if self._is_current(known, record):
                self._known[known.file] = replace(known, stamp=record.stamp)
                self.report.unchanged.append(known)
                return
            if known.rows and _same_subject(known, record):
                misread = _read_as(path, known)
        reading = _read_as(path, record)
        self._check_scales(reading)
        self._waiting.append((record, reading, misread))

    def _check_scales(self, reading: Reading) -> None:
        """One prior cannot serve both z-scores and effects."""
        if not len(reading.observations):
            return
        scale = reading.observations["scale"][0].as_py()
        metrics = pc.unique(reading.observations["metric"]).to_pylist()
        for metric in metrics:
            held = self._scales.get(metric, scale)
            if (held == "z") != (scale == "z"):
                given = ("bare z-scores", "effects") if scale == "z" else ("effects", "z-scores")
                raise InputError(
                    f"{reading.name} gives {given[0]} for the metric {metric!r}, but earlier "
                    f"files gave {given[1]}. Use the earlier shape, or another metric name."
                )
        self._scales = dict.fromkeys(metrics, scale) | self._scales

    def _store(self) -> None:
        if not self._waiting:
            return
        days = self._catalog.data_days
        readings = reject_stray_dates(
            [reading for _, reading, _ in self._waiting],
            self._settings.input,
            known=(days[0], days[-1]) if days else None,
            first_stage=self._settings.first_stage,
            today=today(self._settings.timezone),
        )
        intakes = []
        for (record, _, misread), reading in zip(self._waiting, readings, strict=True):
            record, known = _with_counts(record, reading), self._known.get(record.file)
            resaved = known is not None and _same_subject(known, record) and _same_days(known, record)
            intakes.append(Intake(reading, misread, resaved))
            self._record(record)
            if self._describe:
                self.report.descriptions[record.file] = reading.describe()
        self._waiting = []
        self._catalog = store(self._catalog, intakes)

    def _record(self, record: FileRecord) -> None:
        self._known[record.file] = record
        self.report.read.append(record)


def _read_as(path: Path, record: FileRecord) -> Reading:
    settings = Settings.from_record(record.settings)
    flags = Flags.model_validate_json(record.flags)
    return read_file(
        path,
        settings.input,
        name=record.file,
        timezone=settings.timezone,
        metric=flags.metric,
        date=flags.date,
        start_date=flags.start_date,
    )


def _with_counts(record: FileRecord, reading: Reading) -> FileRecord:

    span = pc.min_max(reading.observations["date"]).as_py()
    rejected, problem = len(reading.rejected), None
    if 2 * rejected > reading.rows:
        first = reading.rejected.slice(0, 1).to_pylist()[0]
        problem = (
            f"{record.file}: {rejected:,} of its {reading.rows:,} rows were rejected. "
            f"Line {first['line']}: {first['reason']} The table `rejected_rows` lists them all."
        )
    return replace(
        record,
        rows=reading.rows,
        accepted=reading.accepted,
        superseded=len(reading.superseded),
        rejected=rejected,
        problem=problem,
        first_date=span["min"],
        last_date=span["max"],
    )


def _same_subject(one: FileRecord, other: FileRecord) -> bool:
    """False if flags make the two readings about different metrics or days."""
    first, second = (Flags.model_validate_json(record.flags) for record in (one, other))
    return (first.metric, first.date) == (second.metric, second.date)


def _same_days(one: FileRecord, other: FileRecord) -> bool:
    return (one.first_date, one.last_date) == (other.first_date, other.last_date)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
