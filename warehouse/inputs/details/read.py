"""Reading experiments.csv into one row for each experiment."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from warehouse.errors import SettingsError
from warehouse.inputs.columns import fold
from warehouse.inputs.details.columns import LENIENT, Columns
from warehouse.inputs.details.values import NOTHING, Cell, cell_readers
from warehouse.inputs.formats import read_cells
from warehouse.inputs.formats.cells import Cells
from warehouse.inputs.formats.text import UNDECODED
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.refusal import Refusal
from warehouse.inputs.settings import InputSettings
from warehouse.tables.launches import DETAILS
from warehouse.wording import few

Row = dict[str, Any]
_NAMES = ("experiment", "control", "shipped_variant")


class DetailsFile(NamedTuple):
    rows: pa.Table
    """Those of `DETAILS`, in order."""
    cautions: Sequence[str] = ()


def read_details_file(
    path: Path, settings: InputSettings, *, name: str, timezone: str = "UTC"
) -> DetailsFile:
    """A fault is refused, as any cell may hold a launch. Only the `LENIENT` columns just warn."""
    if not path.stat().st_size:
        return DetailsFile(DETAILS.empty)
    columns = Columns(settings.columns.get("experiment", "experiment"))
    try:
        cells = read_cells(path, settings, columns)
        lines = dict(_lines(cells))
        ends = {texts.get("ended_on", "") for texts in lines.values()} - {""}
        lines, unknown = _parsed(lines, cell_readers(ends, settings, timezone))
        rows, conflicts = _merged(lines)
    except Refusal as refusal:
        raise SettingsError(refusal.about(name)) from None
    cautions = [*columns.cautions(cells.layout), *unknown, *conflicts, *_unused_margins(rows)]
    return DetailsFile(DETAILS.of_rows(rows), [f"{Path(name).name}: {each}" for each in cautions])


def _lines(cells: Cells) -> Iterator[tuple[int, Row]]:
    """Each line that holds an experiment, with the text of its cells."""
    columns = {
        field: Labels.of(column).map(str).tolist() for field, column in cells.columns.items()
    }
    for at, line in enumerate(cells.lines.tolist()):
        texts = {field: column[at] for field, column in columns.items()}
        if (damage := cells.damage.get(at)) and not damage.may_be_remark:
            raise Refusal(damage.reason, line=line)
        if any(UNDECODED in text for text in texts.values()):
            raise Refusal(
                "it is not UTF-8. Save it so, or set `encoding` under [input].", line=line
            )
        if not any(text for field, text in texts.items() if field not in LENIENT) or all(
            fold(texts[field]) == fold(cells.layout.name_of(field)) for field in texts
        ):
            continue
        if not texts["experiment"]:
            raise Refusal("`experiment` is empty.", line=line)
        yield line, texts


def _parsed(
    lines: Mapping[int, Row], readers: Mapping[str, Cell]
) -> tuple[dict[int, Row], list[str]]:
    """Each line's values, and a sentence for each column with some that we do not know."""
    parsed, unknown = dict[int, Row](), defaultdict[str, list[str]](list)
    for line, texts in lines.items():
        row = parsed[line] = {}
        for field, text in texts.items():
            if not text or (field not in _NAMES and text.lower() in NOTHING):
                continue
            if (value := readers[field].read(text) if field in readers else text) is not None:
                row[field] = value
            elif field in LENIENT:
                unknown[field].append(f"{text!r} for {texts['experiment']}")
            else:
                expected = readers[field].expected
                raise Refusal(f"`{field}` is {text!r}. It must be {expected}.", line=line)
    return parsed, [
        f"`{field}` is {few(cells)}, which counts as empty. Give {readers[field].expected}."
        for field, cells in unknown.items()
    ]


def _merged(lines: Mapping[int, Row]) -> tuple[list[Row], list[str]]:
    """One row for each experiment, and a sentence for each column in which its lines disagree."""
    rows, first_line = dict[str, Row](), dict[str, int]()
    disputed = defaultdict[str, set[str]](set)
    for line, row in lines.items():
        name = row["experiment"]
        kept, first = rows.setdefault(name, row), first_line.setdefault(name, line)
        for field in kept.keys() | row.keys():
            if field not in LENIENT and kept.get(field) != row.get(field):
                cause = f"{name!r} is also on line {first}, with other values."
                raise Refusal(f"{cause} Keep one of them.", line=line)
            if field in row and kept.setdefault(field, row[field]) != row[field]:
                disputed[field].add(name)
    for field, names in disputed.items():
        for name in names:
            del rows[name][field]
    return [rows[name] for name in sorted(rows)], [
        f"the lines for {few(sorted(names))} differ in `{field}`, which counts as empty."
        for field, names in sorted(disputed.items())
    ]


def _unused_margins(rows: Sequence[Row]) -> Iterator[str]:
    names = [row["experiment"] for row in rows if "margin" in row and row.get("kind") != "no_harm"]
    if names:
        yield (
            f"the `margin` of {few(names)} is ignored, since its `kind` is not no_harm. A "
            "guardrail's margin goes in amset.toml."
        )
