"""Which files are new or changed, and what became of each."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import pyarrow as pa

from tasks.ingest import controls
from tasks.ingest.exports import exports
from tasks.ingest.final import with_final_rows
from tasks.ingest.reading import Job, Kind, Outcome, read_files, waves
from tasks.ingest.records import FileRecord, file_hash
from tasks.ingest.report import IngestReport
from tasks.ingest.sources import FileOptions, Source, inbox_sources, is_fetched, unchanged_source
from tasks.planning.calendar import today
from tasks.runners.direct import Runner
from tasks.runners.progress import tracked
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog
from warehouse.errors import InputError
from warehouse.inputs.parts import read_together
from warehouse.intake.accounting import LINE, account
from warehouse.intake.screening import screen
from warehouse.intake.stand_ins import new_stand_ins, standing_in
from warehouse.intake.store import Intake, overridden, store
from warehouse.storage import INBOX
from warehouse.tables.inputs import OBSERVATIONS
from warehouse.tables.logs import INGESTED_FILES, METRICS

# Small files are screened and stored together, up to about this many rows.
GROUP_ROWS = 2_000_000
# In place of a stamp, for a file that must be read again.
_TRY_AGAIN = ""


def ingest_files(
    catalog: Catalog,
    settings: Settings,
    runner: Runner,
    sources: Sequence[Source] | None = None,
    *,
    again: Collection[str] = (),
) -> tuple[Catalog, IngestReport]:
    """By default those of the inbox. A file that cannot be read is reported, and the rest go on.

    Args:
        again: Stored files to read again with the inbox, though nothing about them has changed.
    """
    run = _Ingestion(catalog, settings, runner)
    if sources is None:
        inbox = inbox_sources(catalog.storage)
        run.forget_removed(inbox)
        sources = [*run.read_again({*again, *run.with_other_controls()}, inbox), *inbox]
    return run.take(sources), run.report


def preview(catalog: Catalog, settings: Settings, sources: Sequence[Source]) -> IngestReport:
    """Read and describe every source as `ingest` would, and write nothing."""
    run = _Ingestion(catalog, settings, Runner(), dry_run=True)
    run.take(sources)
    return run.report


def _reading_keys(settings: Settings) -> str:
    """As JSON, the settings that a file's rows depend on."""
    keys: dict[str, Any] = dict.fromkeys(("input", "timezone", "first_stage"), True)
    if own := {name: {"totals"} for name, metric in settings.metrics.items() if metric.totals}:
        keys["metrics"] = own
    return settings.model_dump_json(include=keys, exclude={"input": {"late_days"}})


class _Ingestion:
    def __init__(
        self, catalog: Catalog, settings: Settings, runner: Runner, *, dry_run: bool = False
    ) -> None:
        self.report = IngestReport()
        self._catalog = catalog
        self._settings = settings
        self._runner = runner
        self._dry_run = dry_run
        self._settings_json = _reading_keys(settings)
        files = catalog.read(INGESTED_FILES).to_pylist()
        self._stored = {row["file"]: FileRecord(**row) for row in files}
        self._known = dict(self._stored)
        self._scales = {row["metric"]: row["scale"] for row in catalog.read(METRICS).to_pylist()}
        self._waiting: list[tuple[FileRecord, Intake]] = []
        self._waiting_rows = 0
        self._controls = controls.named_controls(catalog, settings)
        self._checked = controls.digest(self._controls)
        self._stale: set[str] = set()
        self._reported: set[str] = set()
        self._with_segments: list[pa.Table] = []
        self._reread_lines = [OBSERVATIONS.empty.select(LINE)]

    def with_other_controls(self) -> list[str]:
        """The files in which a control has changed."""
        unchecked = [record for record in self._known.values() if record._checked != self._checked]
        wanted = controls.by_file(self._catalog, self._controls) if unchecked else {}
        changed = []
        for record in unchecked:
            if record.refused or record._controls != controls.as_json(wanted.get(record.file, {})):
                changed.append(record.file)
            else:
                self._known[record.file] = replace(record, _checked=self._checked)
        return changed

    def read_again(self, files: Collection[str], inbox: Sequence[Source]) -> list[Source]:
        """Mark these files, and return those of them that are outside the inbox."""
        self._stale.update(files)
        present, outside = {source.name for source in inbox}, []
        records = [each for each in self._known.values() if each.file in files]
        for record in sorted(records, key=lambda each: each.run_id):
            if record.file in present or not record.rows:
                continue
            if source := unchanged_source(self._catalog.storage, record.file, record.stamp):
                outside.append(source)
            else:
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
        by_name = {source.name: source for source in sources}
        jobs = list(filter(None, map(self._job, by_name.values())))
        read = partial(read_files, self._controls, joined=not self._dry_run)
        planned = list(waves(jobs, workers=self._runner.workers_for(GROUP_ROWS)))
        for wave in tracked(planned, "files", len(planned)):
            # A file that was named on this machine may be out of a cluster's reach.
            is_shared = len(wave) > 1 and all(
                job.source.name.startswith(f"{INBOX}/") for job in chain(*wave)
            )
            self._apply(wave, (self._runner if is_shared else Runner()).map("ingest", read, wave))
            if self._waiting_rows >= GROUP_ROWS:
                self._store()
        self._store()
        self._join_parts(by_name)
        self.report.cautions += new_stand_ins(self._with_segments, before, self._catalog)
        if self._dry_run or (not self.report.read and self._known.keys() == self._stored.keys()):
            return self._catalog
        self.report.overridden = overridden(
            before, self._catalog, self._known.keys() - self._stored
        )
        catalog, self.report.revision = account(
            before, self._catalog, reread=pa.concat_tables(self._reread_lines)
        )
        files = [vars(self._known[name]) for name in sorted(self._known)]
        scales = [{"metric": name, "scale": self._scales[name]} for name in sorted(self._scales)]
        catalog = catalog.overwrite(INGESTED_FILES, INGESTED_FILES.of_rows(files))
        return catalog.overwrite(METRICS, METRICS.of_rows(scales))

    def _join_parts(self, sources: Mapping[str, Source]) -> None:
        """Read again, together, the parts of each export whose arms did not pair up."""
        self._reported = {record.file for record in (*self.report.read, *self.report.unchanged)}
        records = [self._known[name] for name in sources if name in self._known]
        whole = [each for each in records if each.stamp == sources[each.file].stamp]
        for group in list(exports(whole, new={record.file for record in self.report.read})):
            tables = {}
            for record in group:
                with (
                    suppress(InputError, FileNotFoundError, PermissionError),
                    sources[record.file].fetch() as path,
                ):
                    if file_hash(path) == record.sha256:
                        tables[record.file] = record.open(path, self._controls)
            lone = {record.file for record in group if record.lone}
            for reading in read_together(tables, lone=lone):
                self._waiting.append((self._known[reading.name], Intake(reading, resaved=True)))
            self._store()

    def _job(self, source: Source) -> Job | None:
        """None if the file need not be opened."""
        known = self._known.get(source.name)
        flags = (source.flags or FileOptions()).as_json()
        # A file that was first read with flags keeps them in the inbox, until its content changes.
        kept = known.flags if known and not source.flags else flags
        number = self._catalog.number + 1
        record = FileRecord(
            source.name, number, source.stamp, self._settings_json, kept, _checked=self._checked
        )
        # Naming a refused file asks for another try, since the data around it may have changed.
        retry = bool(known and known.problem and source.flags)
        current = known if known and self._is_current(known, record) and not retry else None
        if source.refusal:
            self._record(
                replace(
                    known if known and known.rows else record,
                    problem=f"{source.name}: {source.refusal}",
                )
            )
            return None
        if current and current.stamp == source.stamp:
            self.report.unchanged.append(current)
            return None
        return Job(source, record, flags, known, is_current=bool(current))

    def _apply(self, wave: Sequence[Sequence[Job]], outcomes: Sequence[Sequence[Outcome]]) -> None:
        for job, outcome in zip(chain(*wave), chain(*outcomes), strict=True):
            record, known, name = outcome.record, job.known, job.source.name
            if outcome.intake:
                self._waiting.append((record, outcome.intake))
                self._waiting_rows += outcome.intake.reading.rows
            match outcome.kind:
                case Kind.SAME:
                    self._known[name] = record
                    self.report.unchanged.append(record)
                case Kind.UNFINISHED:
                    self.report.unfinished.append(name)
                case Kind.STALLED:
                    self.report.stalled.append(outcome.why)
                case Kind.DENIED if known and known.rows and known.stamp == record.stamp:
                    self.report.unchanged.append(known)
                    self.report.not_reread[name] = outcome.why
                case Kind.DENIED:
                    self._refuse(record, f"{name}: {outcome.why}.")
                case Kind.REFUSED:
                    self._refuse(record, outcome.why)

    def _is_current(self, known: FileRecord, record: FileRecord) -> bool:
        same_way = (known.settings, known.flags) == (record.settings, record.flags)
        settled = known.sha256 is not None and known.stamp != _TRY_AGAIN
        return same_way and settled and not self._dry_run and known.file not in self._stale

    def _store(self) -> None:
        if not self._waiting:
            return
        waiting, self._waiting, self._waiting_rows = self._waiting, [], 0
        results, self._scales = screen(
            [intake for _, intake in waiting],
            self._catalog,
            self._settings.for_reading,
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
            self.report.cautions += result.cautions
            record, known = record.with_counts(result), self._known.get(record.file)
            result = with_final_rows(result, record)
            misread = intake.misread and with_final_rows(intake.misread, known or record)
            resaved = bool(known and known.has_subject_of(record) and known.has_days_of(record))
            resaved |= intake.resaved
            intakes.append(Intake(result, misread, resaved, is_fetched(record.file)))
            if result.names_segments:
                self._with_segments.append(standing_in(result.observations))
            if intake.misread:
                self._reread_lines.append(result.observations.select(LINE))
            self._record(record)
        if not self._dry_run:
            self._catalog = store(self._catalog, intakes, self._settings.for_reading)

    def _refuse(self, record: FileRecord, problem: str) -> None:
        known = self._known.get(record.file)
        if known and known.rows and known.sha256 == record.sha256:
            # Its rows are still stored, and the next reading needs to know how they came.
            record = replace(known, run_id=record.run_id, stamp=_TRY_AGAIN)
        self._record(replace(record, problem=problem))

    def _record(self, record: FileRecord) -> None:
        known, report = self._known.get(record.file), self.report
        if known and not self._dry_run and replace(known, run_id=record.run_id) == record:
            if record.file not in self._reported:
                report.unchanged.append(known)
        else:
            # A file that is already in the report was read again, with its export's other parts.
            if record.file in self._reported:
                for listed in (report.read, report.unchanged):
                    listed[:] = [each for each in listed if each.file != record.file]
            self._known[record.file] = record = replace(record, run_id=self._catalog.number + 1)
            report.read.append(record)
