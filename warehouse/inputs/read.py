"""Reading one file: cells → keys and numbers → the shape's arms → one contrast a day."""

from collections.abc import Iterator, Mapping
from datetime import date as Date
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from warehouse.errors import InputError
from warehouse.inputs import tabulate
from warehouse.inputs.columns import ResultColumns
from warehouse.inputs.comparing.compare import Contrasts, compare
from warehouse.inputs.comparing.values import FileValues
from warehouse.inputs.formats import read_cells
from warehouse.inputs.keys.check import check_keys
from warehouse.inputs.keys.paths import from_path
from warehouse.inputs.keys.read import Context, Keys, read_keys, settle_day_column
from warehouse.inputs.keys.remarks import skip_remarks
from warehouse.inputs.parsing.numbers import read_numbers
from warehouse.inputs.reading import Reading
from warehouse.inputs.refusal import Refusal, listed
from warehouse.inputs.row_status import RowStatus, RowStatuses
from warehouse.inputs.settings import InputSettings


def read_file(
    path: Path,
    settings: InputSettings,
    *,
    name: str | None = None,
    timezone: str = "UTC",
    metric: str | None = None,
    date: Date | None = None,
    start_date: Date | None = None,
    controls: Mapping[str, str] | None = None,
) -> Reading:
    """Read a table in any supported format and shape, or raise InputError.

    `name` is the path by which users know the file. It supplies the keys that neither the file
    nor `metric`, `date` and `start_date` do. `controls` names some experiments' own.
    """
    name = name or path.as_posix()
    given = {"metric": metric and metric.strip(), "date": date, "start_date": start_date}
    flags = {field: str(value) for field, value in given.items() if value}
    today = datetime.now(ZoneInfo(timezone)).date()
    try:
        # NaN stands for "nothing" throughout, and whatever a faulty row yields is masked out.
        with np.errstate(all="ignore"):
            context = Context(settings, timezone, today, flags, from_path(name))
            return _read(path, name, context, controls or {})
    except Refusal as refusal:
        raise InputError(refusal.about(name)) from None
    except MemoryError:
        raise InputError(
            f"{name}: it does not fit in memory. Split it, by day or by metric."
        ) from None


def _read(path: Path, name: str, context: Context, controls: Mapping[str, str]) -> Reading:
    settings = context.settings
    cells = settle_day_column(read_cells(path, settings, ResultColumns(settings.columns)))
    statuses = RowStatuses(cells)
    numbers = read_numbers(cells, settings.decimal)
    keys = read_keys(cells, numbers, context)
    skip_remarks(keys, numbers, statuses, settings.columns)
    keys = check_keys(keys, statuses, context)
    found = compare(keys, FileValues(numbers, keys.ids["metric"], statuses), settings, controls)
    return Reading(
        name,
        tabulate.observations(name, keys, found, statuses),
        tabulate.rejected(name, keys, found, statuses),
        tabulate.superseded(name, keys, found, statuses),
        rows=int((~statuses[RowStatus.NOT_DATA]).sum()),
        recognised=list(_recognised(keys, found, statuses)),
        controls={
            name: controls[name]
            for name in keys.ids["experiment"].names.to_pylist()
            if name in controls
        }
        if controls
        else {},
        cautions=found.cautions,
    )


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
    if len(skipped := cells.lines[statuses[RowStatus.NOT_DATA]]):
        more = f" and {len(skipped) - 10:,} more" if len(skipped) > 10 else ""
        yield "not data", f"line {', '.join(map(str, skipped[:10]))}{more}"
