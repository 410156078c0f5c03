"""Reading experiments.csv: what is known of each experiment besides its results."""

import difflib
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from warehouse.errors import SettingsError
from warehouse.inputs.columns import Layout, fold
from warehouse.inputs.formats import read_cells
from warehouse.inputs.formats.cells import Cells
from warehouse.inputs.formats.text import UNDECODED
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.refusal import Refusal, listed
from warehouse.inputs.settings import InputSettings
from warehouse.inputs.shapes import SHAPES
from warehouse.tables.launches import DETAILS

_SPELLINGS = {
    "experiment": ("experiment_id", "experiment_key", "experiment_name"),
    "title": (),
    "team": (),
    "primary_metric": ("primary",),
    "control": ("control_variant", "control_name", "control_arm"),
    "planned_days": (),
    "min_days": ("minimum_days",),
    "accepted_findings": (),
}
_OF_METRICS = ("margin", "alpha")
_LEAST_DAYS = {"planned_days": 1, "min_days": 0}
_MOST_DAYS = 36_500
_DAYS = re.compile(r"(\d{1,4}(?:[.,]\d\d?|\.\d{4,})?(?:e\+?0?\d)?) ?(?:d|days?)?", re.IGNORECASE)
_NOTHING = ("", "-", "n/a", "#n/a", "na", "nan", "null", "none", "\\n")


def read_details_file(path: Path, settings: InputSettings, *, name: str) -> pa.Table:
    """The rows of `DETAILS`, in order. A fault is refused, as any cell may hold a launch."""
    found: dict[str, tuple[int, dict[str, Any]]] = {}
    try:
        if path.stat().st_size:
            vocabulary = _Columns(settings.columns.get("experiment", "experiment"))
            for line, row in _rows(read_cells(path, settings, vocabulary)):
                first, same = found.setdefault(row["experiment"], (line, row))
                if same != row:
                    cause = f"{row['experiment']!r} is also on line {first}, with other values."
                    raise Refusal(f"{cause} Keep one of them.", line=line)
    except Refusal as refusal:
        raise SettingsError(refusal.about(name)) from None
    return DETAILS.of_rows([found[experiment][1] for experiment in sorted(found)])


@dataclass(frozen=True)
class _Columns:
    own_name: str
    """What the user's tables call the column `experiment`."""

    def known(self, cells: Iterable[str]) -> int:
        fields = {self._field(cell) for cell in cells} - {None}
        return len(fields) + ("experiment" in fields)

    def recognise(self, header: Sequence[str]) -> Layout:
        header, positions = [name.strip() for name in header], dict[str, int]()
        for at, name in enumerate(header):
            if field := self._field(name):
                earlier = header[positions.setdefault(field, at)]
                if positions[field] != at and (
                    field != "experiment" or fold(earlier) == fold(name)
                ):
                    raise Refusal(
                        f"the columns {listed([earlier, name])} are the same. Remove one."
                    )
            elif fold(name) in _OF_METRICS:
                raise Refusal(f"`{name}` cannot be set for one experiment. Use amset.toml.")
            elif near := difflib.get_close_matches(name.lower(), _SPELLINGS, n=1, cutoff=0.85):
                raise Refusal(f"the column `{name}` is unknown. Did you mean `{near[0]}`?")
        if "experiment" not in positions:
            raise Refusal(f"the column `experiment` is missing. The header has {listed(header)}.")
        for name in reversed((self.own_name, "experiment", *_SPELLINGS["experiment"])):
            if fold(name) in (folded := list(map(fold, header))):
                positions["experiment"] = folded.index(fold(name))
        # It holds no results, so any shape will do.
        return Layout(SHAPES[0], header, positions)

    def _field(self, name: str) -> str | None:
        spellings = {
            fold(each): field for field, more in _SPELLINGS.items() for each in (field, *more)
        }
        return (spellings | {fold(self.own_name): "experiment"}).get(fold(name))


def _rows(cells: Cells) -> Iterator[tuple[int, dict[str, Any]]]:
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
        if not any(texts.values()) or all(
            fold(texts[field]) == fold(cells.layout.name_of(field)) for field in texts
        ):
            continue
        if not texts["experiment"]:
            raise Refusal("`experiment` is empty.", line=line)
        yield line, {field: _value(field, text, line) for field, text in texts.items()}


def _value(field: str, text: str, line: int) -> str | int | None:
    if field in ("experiment", "control"):
        return text or None
    if text.lower() in _NOTHING:
        return None
    if field == "accepted_findings":
        return ",".join(re.findall(r"\w+", text.lower())) or None
    if field not in _LEAST_DAYS:
        return text
    days = float(found[1].replace(",", ".")) if (found := _DAYS.fullmatch(text)) else -1.0
    if days.is_integer() and _LEAST_DAYS[field] <= days <= _MOST_DAYS:
        return int(days)
    raise Refusal(f"`{field}` is {text!r}. It must be a whole number of days.", line=line)
