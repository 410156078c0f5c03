"""Reading one file: cells → keys and numbers → the shape's arms → one contrast a day."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date as Date
from datetime import datetime
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.errors import InputError
from warehouse.inputs import tabulate
from warehouse.inputs.arrays import Floats
from warehouse.inputs.columns import ResultColumns
from warehouse.inputs.comparing.compare import Contrasts, compare
from warehouse.inputs.comparing.controls import NO_CONTROL, UNUSED_CONTROL
from warehouse.inputs.comparing.values import FileValues
from warehouse.inputs.formats import read_cells
from warehouse.inputs.formats.cells import Cells
from warehouse.inputs.keys.check import check_keys
from warehouse.inputs.keys.paths import from_path
from warehouse.inputs.keys.read import Context, Keys, read_keys, settle_day_column
from warehouse.inputs.keys.remarks import skip_remarks
from warehouse.inputs.parsing.dates import NO_DATE
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.parsing.numbers import read_numbers
from warehouse.inputs.reading import NoControlError, Reading, Span
from warehouse.inputs.refusal import NoControl, Refusal, listed
from warehouse.inputs.row_status import RowStatus, RowStatuses
from warehouse.inputs.settings import InputSettings
from warehouse.rows import groups

_TABLES = ("observations", "segments", "rejected", "superseded")


@contextmanager
def refusals(name: str) -> Iterator[None]:
    try:
        # NaN stands for "nothing" throughout, and whatever a faulty row yields is masked out.
        with np.errstate(all="ignore"):
            yield
    except Refusal as refusal:
        raise InputError(refusal.about(name)) from None
    except MemoryError:
        raise InputError(
            f"{name}: it does not fit in memory. Split it, by day or by metric."
        ) from None


@dataclass(frozen=True)
class Table:
    """Cells, and what is known of them from outside."""

    cells: Cells
    context: Context
    controls: Mapping[str, str]
    """Some experiments' own."""

    @classmethod
    def open(
        cls,
        path: Path,
        settings: InputSettings,
        *,
        name: str,
        timezone: str = "UTC",
        metric: str | None = None,
        date: Date | None = None,
        start_date: Date | None = None,
        experiment: str | None = None,
        controls: Mapping[str, str] | None = None,
    ) -> Self:
        """`name` is the path by which users know the file. It supplies the keys that it lacks."""
        given = {"metric": metric and metric.strip(), "date": date, "start_date": start_date}
        given["experiment"] = experiment
        flags = {field: str(value) for field, value in given.items() if value}
        named = from_path(name)
        columns = ResultColumns(settings.columns, has_variant="variant" in named)
        cells = settle_day_column(read_cells(path, settings, columns))
        if arm := _only_arm(cells):
            named = from_path(name, arm=arm)
        if cells.layout.shape.is_one_experiment and "metric" in named:
            named = {"experiment": named.pop("metric")} | named
        today = datetime.now(ZoneInfo(timezone)).date()
        return cls(cells, Context(settings, timezone, today, flags, named), controls or {})

    def parse(self) -> tuple[Keys, Mapping[str, Floats], RowStatuses]:
        statuses, settings = RowStatuses(self.cells), self.context.settings
        witnesses = self.cells.layout.witnesses
        results = {name: own for name, own in self.cells.columns.items() if name not in witnesses}
        numbers = read_numbers(replace(self.cells, columns=results), settings.decimal)
        keys = read_keys(self.cells, numbers, self.context)
        skip_remarks(keys, numbers, statuses, settings.columns)
        return keys, numbers, statuses

    def read(self, names: Sequence[str], *, apart: bool = False) -> list[Reading]:
        """A reading for each of the files that the cells came from.

        With `apart` there is none, unless each is what its file would give alone.
        """
        keys, numbers, statuses = self.parse()
        keys = check_keys(keys, statuses, self.context)
        if apart and keys.is_segment.any():  # What a row is then depends on the rest of its file.
            return []
        values = FileValues(numbers, keys.ids["metric"], statuses)
        try:
            found = compare(keys, values, self.context.settings, self.controls)
        except NoControl as refusal:
            raise NoControlError(refusal.about(names[0]), _span(keys)) from None
        if apart and not _stand_apart(found, statuses):
            return []
        makers = (tabulate.observations, tabulate.segments, tabulate.rejected, tabulate.superseded)
        overall, segments, rejected, superseded = (
            make(names, keys, found, statuses) for make in makers
        )
        experiments = keys.ids["experiment"].names.to_pylist() if self.controls else ()
        whole = Reading(
            names[0],
            overall,
            segments,
            rejected,
            superseded,
            rows=int((~statuses[RowStatus.NOT_DATA]).sum()),
            recognised=list(_recognised(keys, found, statuses)),
            controls={name: self.controls[name] for name in experiments if name in self.controls},
            cautions=found.cautions,
            lone=_span(keys) if _is_lone(rejected) else None,
            names_segments="segment" in {*self.cells.columns, *self.context.path},
        )
        if self.cells.part is None:
            return [whole]
        sizes = np.bincount(self.cells.part[~statuses[RowStatus.NOT_DATA]], minlength=len(names))
        by_file = {name: groups(getattr(whole, name), "file") for name in _TABLES}
        return [
            _part_of(whole, by_file, name, int(rows), apart=apart)
            for name, rows in zip(names, sizes, strict=True)
        ]


def _only_arm(cells: Cells) -> str | None:
    """The arm of a file that has just one, and takes its metric from its path."""
    if cells.layout.shape.row != "arm" or cells.columns.keys() & {"variant", "metric"} != {
        "variant"
    }:
        return None
    arms = [name for name in Labels.of(cells.columns["variant"]).names[:3].to_pylist() if name]
    return arms[0] if len(arms) == 1 else None


def _stand_apart(found: Contrasts, statuses: RowStatuses) -> bool:
    part = statuses.cells.part
    assert part is not None
    is_paired_within = found.controls is None or (part[found.controls] == part[found.rows]).all()
    return bool(statuses.standing.all() and is_paired_within and not found.cautions)


def _is_lone(rejected: pa.Table) -> bool:
    unpaired = pc.is_in(rejected["reason"], pa.array([NO_CONTROL, UNUSED_CONTROL]))
    return bool(pc.any(unpaired).as_py())


def _span(keys: Keys) -> Span | None:
    days = keys.dates.days[keys.dates.days != NO_DATE]
    return (Date.fromordinal(days.min()), Date.fromordinal(days.max())) if days.size else None


def _part_of(
    whole: Reading,
    by_file: Mapping[str, Mapping[str, pa.Table]],
    name: str,
    rows: int,
    *,
    apart: bool,
) -> Reading:
    own = {table: by_file[table].get(name) or getattr(whole, table)[:0] for table in _TABLES}
    controls = whole.controls
    if apart and controls:
        held = set(own["observations"]["experiment"].unique().to_pylist())
        controls = {key: control for key, control in controls.items() if key in held}
    return replace(whole, name=name, rows=rows, controls=controls, **own)


def _recognised(keys: Keys, found: Contrasts, statuses: RowStatuses) -> Iterator[tuple[str, str]]:
    cells, layout = statuses.cells, statuses.cells.layout
    yield "format", cells.dialect
    yield "shape", layout.shape.name
    names = {field: layout.name_of(field) for field in layout.positions}
    yield "columns", ", ".join(f if f == n else f"{f} = `{n}`" for f, n in names.items())
    if layout.ignored:
        yield "ignored", listed(layout.ignored)
    yield from keys.origins.items()
    if found.is_control.any():
        yield "control", listed(keys.ids["variant"].used(found.is_control))
    yield from (("corrected", note) for note in found.notes)
    if len(skipped := cells.lines[statuses[RowStatus.NOT_DATA]]):
        more = f" and {len(skipped) - 10:,} more" if len(skipped) > 10 else ""
        yield "not data", f"line {', '.join(map(str, skipped[:10]))}{more}"
