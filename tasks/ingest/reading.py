"""Fetching and reading files, which a worker can do: it needs nothing from the warehouse."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto
from pathlib import Path

from tasks.ingest import controls
from tasks.ingest.records import FileRecord, file_hash
from tasks.ingest.sources import Source
from warehouse.errors import ArchivedError, InputError
from warehouse.inputs.inbox import is_being_written
from warehouse.inputs.parts import read_each
from warehouse.inputs.read import Table
from warehouse.inputs.reading import NoControlError, Reading
from warehouse.intake.store import Intake
from warehouse.wording import count

# A worker takes files up to about the first size at once, and all workers together the second.
_CHUNK_BYTES, _WAVE_BYTES = 20 * 2**20, 400 * 2**20
_LONGEST_PAUSE_HOURS = 6


@dataclass(frozen=True)
class Job:
    """A file that may be new or changed.

    Attributes:
        record: What will be on record if it has the bytes that are `known`.
        flags: What it is read with if it has others.
        known: What is on record.
        is_current: Whether the known bytes were read as they would be today.
    """

    source: Source
    record: FileRecord
    flags: str
    known: FileRecord | None
    is_current: bool


class Kind(Enum):
    READ = auto()
    SAME = auto()
    UNFINISHED = auto()
    STALLED = auto()
    DENIED = auto()
    REFUSED = auto()


@dataclass(frozen=True)
class Outcome:
    kind: Kind
    record: FileRecord
    why: str = ""
    intake: Intake | None = None


@dataclass(frozen=True)
class _Opened:
    record: FileRecord
    table: Table
    misread: Reading | None


def waves(jobs: Sequence[Job], *, workers: int) -> Iterator[list[list[Job]]]:
    """The jobs in order, as chunks that can be read side by side and held in memory together."""
    wave: list[list[Job]] = []
    in_wave = in_chunk = 0
    for job in jobs:
        if not wave or in_chunk + job.source.size > _CHUNK_BYTES:
            if wave and (len(wave) == workers or in_wave + job.source.size > _WAVE_BYTES):
                yield wave
                wave, in_wave = [], 0
            wave.append([])
            in_chunk = 0
        wave[-1].append(job)
        in_chunk, in_wave = in_chunk + job.source.size, in_wave + job.source.size
    if wave:
        yield wave


def read_files(
    named_controls: Mapping[str, str], jobs: Sequence[Job], *, joined: bool
) -> list[Outcome]:
    """Files that are `joined` are read faster, but do not each say how they were understood."""
    opened = [_open(job, named_controls) for job in jobs]
    readings = read_each(
        {each.record.file: each.table for each in opened if isinstance(each, _Opened)},
        joined=joined,
    )
    return [
        _outcome(each, readings[each.record.file]) if isinstance(each, _Opened) else each
        for each in opened
    ]


def _open(job: Job, named_controls: Mapping[str, str]) -> _Opened | Outcome:
    record, known = job.record, job.known
    try:
        with job.source.fetch() as path:
            if job.source.is_local and is_being_written(path):
                return _waiting(path, record)
            before, record = path.stat(), replace(record, sha256=file_hash(path))
            if not known or known.sha256 != record.sha256:
                record, known = replace(record, flags=job.flags), None
            elif job.is_current:
                return Outcome(Kind.SAME, replace(known, stamp=record.stamp))
            table = record.open(path, named_controls)
            # How the same bytes were read before, which this reading replaces.
            misread = None
            if known and known.rows and known.has_subject_of(record):
                with suppress(InputError):  # An earlier release may have read what we refuse.
                    misread = known.read(path)
            after = path.stat()
    except InputError as error:
        return _refused(record, error)
    except FileNotFoundError:  # Its writer has just renamed it.
        return Outcome(Kind.UNFINISHED, record)
    except PermissionError as error:
        archived = isinstance(error, ArchivedError)
        return Outcome(
            Kind.DENIED, record, "it is archived" if archived else "permission to read it is denied"
        )
    if (before.st_size, before.st_mtime_ns) != (after.st_size, after.st_mtime_ns):
        return Outcome(Kind.UNFINISHED, record)
    return _Opened(record, table, misread)


def _waiting(path: Path, record: FileRecord) -> Outcome:
    """A file that is being written waits for the next run, but not for ever in silence."""
    if (hours := (time.time() - path.stat().st_mtime) / 3600) < _LONGEST_PAUSE_HOURS:
        return Outcome(Kind.UNFINISHED, record)
    why = (
        f"{record.file}: it is open for writing, but has not changed for {count(hours, 'hour')}. "
        "End the program that holds it, or copy it to another name."
    )
    return Outcome(Kind.STALLED, record, why)


def _outcome(opened: _Opened, reading: Reading | InputError) -> Outcome:
    if isinstance(reading, InputError):
        return _refused(opened.record, reading)
    record = replace(opened.record, _controls=controls.as_json(reading.controls))
    return Outcome(
        Kind.READ, record.with_lone(reading.lone), intake=Intake(reading, opened.misread)
    )


def _refused(record: FileRecord, error: InputError) -> Outcome:
    lone = error.lone if isinstance(error, NoControlError) else None
    return Outcome(Kind.REFUSED, record.with_lone(lone), str(error))
