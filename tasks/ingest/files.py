"""Which files are new or changed, and what became of each."""

import hashlib
import json
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import pyarrow.compute as pc

from tasks.ingest import controls
from tasks.ingest.sources import FileOptions, Source, inbox_sources, unchanged_source
from tasks.planning.calendar import today
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import FORMAT_VERSION, Catalog
from warehouse.errors import ArchivedError, InputError
from warehouse.inputs.inbox import is_being_written
from warehouse.inputs.read import read_file
from warehouse.inputs.reading import Reading
from warehouse.inputs.refusal import FILE_BYTES
from warehouse.intake.screening import screen
from warehouse.intake.store import Intake, overridden, store
from warehouse.storage import INBOX
from warehouse.tables.logs import INGESTED_FILES, METRICS
from warehouse.wording import count

# Small files are screened and stored together, up to about this many rows.
GROUP_ROWS = 2_000_000
# In place of a stamp, for a file that must be read again.
_TRY_AGAIN = ""
_LONGEST_PAUSE_HOURS = 6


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

    @property
    def refused(self) -> bool:
        """Whether the file was turned away whole, and not row by row."""
        return bool(self.problem) and 2 * self.rejected <= self.rows


@dataclass
class IngestReport:
    read: list[FileRecord] = field(default_factory=list)
    unchanged: list[FileRecord] = field(default_factory=list)
    unfinished: list[str] = field(default_factory=list)
    """Files that were still being written, which wait for the next run."""
    stalled: list[str] = field(default_factory=list)
    """A sentence for each of those whose writer seems to have stopped."""
    not_reread: dict[str, str] = field(default_factory=dict)
    """Stored files that could not be read again under new settings, and why. Their rows stay."""
    overridden: dict[str, int] = field(default_factory=dict)
    """New files with rows that another file replaced at once, and how many."""
    cautions: list[str] = field(default_factory=list)
    descriptions: dict[str, list[tuple[str, str]]] = field(default_factory=dict)
    """From a `preview`: how each file was understood."""

    @property
    def summary(self) -> str:
        files = self.read
        rejected = sum(file.rejected for file in files)
        return (
            f"Read {count(sum(file.rows for file in files), 'row')} from "
            f"{count(len(files), 'file')}: {sum(file.accepted for file in files):,} accepted, "
            f"{sum(file.superseded for file in files):,} superseded, {rejected:,} rejected"
            f"{' (see the table rejected_rows)' if rejected else ''}."
        )

    @property
    def problems(self) -> list[str]:
        """A refused file counts on every run until it is mended or removed."""
        refusals = [file.problem for file in (*self.read, *self.unchanged) if file.problem]
        return refusals + self.stalled


def ingest_inbox(catalog: Catalog, settings: Settings) -> tuple[Catalog, IngestReport]:
    sources = inbox_sources(catalog.storage)
    run = _Ingestion(catalog, settings)
    run.forget_removed(sources)
    return run.take([*run.with_other_controls(sources), *sources]), run.report


def ingest_sources(
    catalog: Catalog, settings: Settings, sources: Sequence[Source]
) -> tuple[Catalog, IngestReport]:
    """Store the sources' rows. A file that cannot be read is reported, and the rest go on."""
    run = _Ingestion(catalog, settings)
    return run.take(sources), run.report


def preview(catalog: Catalog, settings: Settings, sources: Sequence[Source]) -> IngestReport:
    """Read and describe every source as `ingest` would, and write nothing."""
    run = _Ingestion(catalog, settings, dry_run=True)
    run.take(sources)
    return run.report


class _Ingestion:
    def __init__(self, catalog: Catalog, settings: Settings, *, dry_run: bool = False) -> None:
        self.report = IngestReport()
        self._catalog = catalog
        self._settings = settings
        self._dry_run = dry_run
        self._settings_json = settings.model_dump_json(
            include={"input", "timezone", "first_stage"}, exclude={"input": {"late_days"}}
        )
        files = catalog.read(INGESTED_FILES).to_pylist()
        self._stored = {row["file"]: FileRecord(**row) for row in files}
        self._known = dict(self._stored)
        self._scales = {row["metric"]: row["scale"] for row in catalog.read(METRICS).to_pylist()}
        self._waiting: list[tuple[FileRecord, Intake]] = []
        self._waiting_rows = 0
        self._controls = controls.named_controls(catalog, settings)
        self._checked = controls.digest(self._controls)
        self._stale: set[str] = set()

    def with_other_controls(self, inbox: Sequence[Source]) -> list[Source]:
        """Mark the files in which a control has changed, and return those outside the inbox."""
        unchecked = [record for record in self._known.values() if record._checked != self._checked]
        wanted = controls.by_file(self._catalog, self._controls) if unchecked else {}
        present, outside = {source.name for source in inbox}, []
        for record in unchecked:
            if record.refused or record._controls != controls.as_json(wanted.get(record.file, {})):
                self._stale.add(record.file)
                if record.file in present or not record.rows:
                    continue
                if source := unchanged_source(self._catalog.storage, record.file, record.stamp):
                    outside.append(source)
                    continue
                self.report.not_reread[record.file] = "it has changed or is gone"
            self._known[record.file] = replace(record, _checked=self._checked)
        return outside

    def forget_removed(self, inbox: Sequence[Source]) -> None:
        """A refused file that has left the inbox is no longer a problem."""
        for name in self._stored.keys() - {source.name for source in inbox}:
            known = self._known[name]
            if name.startswith(f"{INBOX}/") and known.problem and not known.rows:
                del self._known[name]

    def take(self, sources: Sequence[Source]) -> Catalog:
        before = self._catalog
        for source in {source.name: source for source in sources}.values():
            self._take(source)
            if self._waiting_rows >= GROUP_ROWS:
                self._store()
        self._store()
        if self._dry_run or (not self.report.read and self._known.keys() == self._stored.keys()):
            return self._catalog
        self.report.overridden = overridden(
            before, self._catalog, self._known.keys() - self._stored
        )
        files = [vars(self._known[name]) for name in sorted(self._known)]
        scales = [{"metric": name, "scale": self._scales[name]} for name in sorted(self._scales)]
        catalog = self._catalog.overwrite(INGESTED_FILES, INGESTED_FILES.of_rows(files))
        return catalog.overwrite(METRICS, METRICS.of_rows(scales))

    def _take(self, source: Source) -> None:
        known = self._known.get(source.name)
        flags = (source.flags or FileOptions()).model_dump_json()
        # A file that was first read with flags keeps them in the inbox, until its content changes.
        kept = known.flags if known and not source.flags else flags
        number = self._catalog.number + 1
        record = FileRecord(
            source.name, number, source.stamp, self._settings_json, kept, _checked=self._checked
        )
        # Naming a refused file asks for another try, since the data around it may have changed.
        retry = bool(known and known.problem and source.flags)
        current = known if known and self._is_current(known, record) and not retry else None
        if current and current.stamp == source.stamp:
            self.report.unchanged.append(current)
            return
        try:
            with source.fetch() as path:
                if source.is_local and is_being_written(path):
                    self._wait_for(path, source.name)
                    return
                record = replace(record, sha256=file_hash(path))
                if current and current.sha256 == record.sha256:
                    self._known[current.file] = replace(current, stamp=record.stamp)
                    self.report.unchanged.append(current)
                elif known and known.sha256 == record.sha256:
                    self._read(path, record, earlier=known)
                else:
                    self._read(path, replace(record, flags=flags), earlier=None)
        except FileNotFoundError:
            self.report.unfinished.append(source.name)  # Its writer has just renamed it.
        except PermissionError as error:
            archived = isinstance(error, ArchivedError)
            why = "it is archived" if archived else "permission to read it is denied"
            if known and known.rows and known.stamp == source.stamp:
                self.report.unchanged.append(known)
                self.report.not_reread[source.name] = why
            else:
                self._refuse(record, f"{source.name}: {why}.")

    def _wait_for(self, path: Path, name: str) -> None:
        """A file that is being written waits for the next run, but not for ever in silence."""
        if (hours := (time.time() - path.stat().st_mtime) / 3600) < _LONGEST_PAUSE_HOURS:
            self.report.unfinished.append(name)
        else:
            self.report.stalled.append(
                f"{name}: it is open for writing, but has not changed for {count(hours, 'hour')}. "
                "End the program that holds it, or copy it to another name."
            )

    def _is_current(self, known: FileRecord, record: FileRecord) -> bool:
        same_way = (known.settings, known.flags) == (record.settings, record.flags)
        settled = known.sha256 is not None and known.stamp != _TRY_AGAIN
        return same_way and settled and not self._dry_run and known.file not in self._stale

    def _read(self, path: Path, record: FileRecord, *, earlier: FileRecord | None) -> None:
        """`earlier` is how the same bytes were read before, which this reading replaces."""
        before = path.stat()
        try:
            reading, misread = read_as(path, record, self._controls), None
            if earlier and earlier.rows and _same_subject(earlier, record):
                misread = read_as(path, earlier)
        except InputError as error:
            self._refuse(record, str(error))
            return
        after = path.stat()
        if (before.st_size, before.st_mtime_ns) != (after.st_size, after.st_mtime_ns):
            self.report.unfinished.append(record.file)
        else:
            record = replace(record, _controls=controls.as_json(reading.controls))
            self.report.cautions += reading.cautions
            self._waiting.append((record, Intake(reading, misread)))
            self._waiting_rows += reading.rows

    def _store(self) -> None:
        if not self._waiting:
            return
        waiting, self._waiting, self._waiting_rows = self._waiting, [], 0
        results, self._scales = screen(
            [intake for _, intake in waiting],
            self._catalog,
            self._settings.input,
            self._scales,
            first_stage=self._settings.first_stage,
            today=today(self._settings.timezone),
        )
        intakes = []
        for (record, intake), result in zip(waiting, results, strict=True):
            if self._dry_run:
                shown = intake.reading if isinstance(result, InputError) else result
                self.report.descriptions[record.file] = shown.describe()
            if isinstance(result, InputError):
                self._refuse(record, str(result))
                continue
            record, known = _with_counts(record, result), self._known.get(record.file)
            resaved = bool(known and _same_subject(known, record) and _same_days(known, record))
            intakes.append(replace(intake, reading=result, resaved=resaved))
            self._record(record)
        if not self._dry_run:
            self._catalog = store(self._catalog, intakes)

    def _refuse(self, record: FileRecord, problem: str) -> None:
        known = self._known.get(record.file)
        if known and known.rows and known.sha256 == record.sha256:
            # Its rows are still stored, and the next reading needs to know how they came.
            record = replace(known, run_id=record.run_id, stamp=_TRY_AGAIN)
        self._record(replace(record, problem=problem))

    def _record(self, record: FileRecord) -> None:
        known = self._known.get(record.file)
        if known and not self._dry_run and replace(known, run_id=record.run_id) == record:
            self.report.unchanged.append(known)
        else:
            self._known[record.file] = record
            self.report.read.append(record)


def read_as(path: Path, record: FileRecord, named: Mapping[str, str] | None = None) -> Reading:
    """Read a file with the settings and flags of this record, and its controls or those `named`."""
    named = json.loads(record._controls or "{}") if named is None else named
    settings = Settings.from_record(record.settings)
    flags = FileOptions.model_validate_json(record.flags)
    return read_file(
        path,
        settings.input,
        name=record.file,
        timezone=settings.timezone,
        controls=named,
        **vars(flags),
    )


def _with_counts(record: FileRecord, reading: Reading) -> FileRecord:
    span = pc.min_max(reading.observations["date"]).as_py()
    return replace(
        record,
        rows=reading.rows,
        accepted=reading.accepted,
        superseded=len(reading.superseded),
        rejected=len(reading.rejected),
        problem=reading.problem,
        first_date=span["min"],
        last_date=span["max"],
    )


def _same_subject(one: FileRecord, other: FileRecord) -> bool:
    """False if flags make the two readings about different metrics or days."""
    first, second = (FileOptions.model_validate_json(record.flags) for record in (one, other))
    return (first.metric, first.date) == (second.metric, second.date)


def _same_days(one: FileRecord, other: FileRecord) -> bool:
    return (one.first_date, one.last_date) == (other.first_date, other.last_date)


def file_hash(path: Path) -> str | None:
    """None for a file that is too large to be read."""
    if path.stat().st_size > FILE_BYTES:
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
