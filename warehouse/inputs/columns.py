"""Recognising a header: which shape it is, and which of its columns is which."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import Protocol

from warehouse.inputs.refusal import Refusal, listed
from warehouse.inputs.shapes import SHAPES
from warehouse.inputs.shapes.shape import Shape

# The columns that any shape may have, each with its other spellings in order of choice.
_COMMON = {
    "date": ("date_id", "ds", "dt", "as_of_date", "snapshot_date", "report_date"),
    "time_since_start": ("days_since_start",),
    "start_date": (),
    "metric": ("metric_id", "metric_name", "metric_key"),
    "experiment": ("experiment_id", "experiment_key", "experiment_name"),
    "variant": (
        *("variant_id", "variant_name", "variation", "variation_id", "variation_name"),
        *("experiment_group", "arm"),
    ),
    "phase": ("phase_id",),
    "allocation": (),
    "planned_days": (),
    "team": (),
    "is_aa": (),
    "is_control": ("is_baseline", "control_flag"),
    "control_name": (
        "control_variant",
        "control_group_name",
        "control_arm",
        "comparison_to_branch",
    ),
    "segment": ("segment_name", "breakdown", "breakdown_value", "slice", "dimension_value"),
    "true_effect": (),
}
_OF_USERS = {"user_id": ("user", "unit_id", "visitor_id", "customer_id", "distinct_id")}
# These could mean something else, so they give way to a shape's own spellings.
_LAST_RESORT = {"date": ("day", "timestamp"), "variant": ("group",), "segment": ("dimension",)}
# Beside sums or conversions, a column like these means that they are not plain per-user values.
_CHANGES_THE_MEANING = re.compile("denom|^weights?$|(sum|total)(of)?weights?|weights?(sum|total)")

FIELDS = frozenset(
    chain(_COMMON, _OF_USERS, *(chain(shape.columns, *shape.extras) for shape in SHAPES)),
)
ID_FIELDS = ("metric", "experiment", "variant", "phase")
TEXT_FIELDS = (
    *(*ID_FIELDS, "dimension", "segment", "metric_type", "date", "start_date", "team"),
    *("is_aa", "is_control", "control_name", "user_id"),
)
"""Every other field holds numbers."""


@dataclass(frozen=True)
class Layout:
    shape: Shape
    header: Sequence[str]
    positions: Mapping[str, int]
    """Where each field is in the header."""

    def name_of(self, field: str) -> str:
        return self.header[self.positions[field]]

    @property
    def ignored(self) -> list[str]:
        used = set(self.positions.values())
        return [name for at, name in enumerate(self.header) if name and at not in used]


class Vocabulary(Protocol):
    """The columns that a kind of table has."""

    def known(self, cells: Iterable[str]) -> int:
        """How many of these cells are column names, which shows how like a header they are."""

    def recognise(self, header: Sequence[str]) -> Layout: ...


@dataclass(frozen=True)
class ResultColumns:
    """The vocabulary of results, with the user's own names for some fields."""

    mapping: Mapping[str, str]
    has_variant: bool = False
    """Whether the file's path names its variant."""

    def known(self, cells: Iterable[str]) -> int:
        return len(set(map(fold, cells)) & (_KNOWN | set(map(fold, self.mapping.values()))))

    def recognise(self, header: Sequence[str]) -> Layout:
        names = tuple(name.strip() for name in header)
        return _recognise(names, tuple(self.mapping.items()), self.has_variant)


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """A name without its letter case, padding or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name[:200]).casefold())


_KNOWN = frozenset(
    map(
        fold,
        chain(
            FIELDS,
            *_COMMON.values(),
            *_LAST_RESORT.values(),
            *(chain(*shape.spellings.values()) for shape in SHAPES),
        ),
    )
)


@lru_cache(maxsize=16)  # A night's files mostly share their header.
def _recognise(
    header: tuple[str, ...], mapping: tuple[tuple[str, str], ...], has_variant: bool
) -> Layout:
    places: dict[str, list[int]] = {}
    for at, name in enumerate(header):
        places.setdefault(fold(name), []).append(at)
    mapped = {field: fold(name) for field, name in mapping if fold(name) in places}
    free = places.keys() - mapped.values()

    def find(shape: Shape, fields: Iterable[str]) -> dict[str, str]:
        found = {field: mapped.get(field) or _spelling(shape, field, free) for field in fields}
        return {field: name for field, name in found.items() if name}

    def required(shape: Shape) -> tuple[str, ...]:
        return (*shape.columns, *["variant"] * (shape.row == "arm" and not has_variant))

    def merit(shape: Shape) -> tuple[float, int]:
        found = find(shape, required(shape))
        values = found.keys() & shape.columns
        # Among complete shapes, mapping a shape's columns chooses it.
        return len(found) / len(required(shape)) * bool(values), len(values & mapped.keys())

    shape = max(SHAPES, key=merit)
    names = find(shape, chain(_COMMON, shape.columns, *shape.extras))
    _check_complete(shape, required(shape), names, header)
    for name in names.values():
        if len(places[name]) > 1:
            twins = listed([header[at] for at in places[name]])
            raise Refusal(f"the columns {twins} have the same name. Rename or remove one.")
    if "dimension" in names and names.get("segment") == names["dimension"]:
        del names["segment"]
    layout = Layout(shape, header, {field: places[name][0] for field, name in names.items()})
    for name in layout.ignored if shape.counts_each_user else ():
        if _CHANGES_THE_MEANING.search(fold(name)):
            raise Refusal(
                f"the column `{name}` suggests a ratio or weights, and would be ignored. For a "
                "ratio, give sums with `denominator_sum`, `denominator_sum_squares` and "
                "`main_denominator_sum_product`. If it does not matter, leave it out."
            )
    return layout


def spellings_of(field: str) -> tuple[str, ...]:
    """The names of a key, in order of choice."""
    return (field, *(_COMMON | _OF_USERS).get(field, ()), *_LAST_RESORT.get(field, ()))


def missing_column(field: str, header: Sequence[str], otherwise: str = "") -> Refusal:
    return Refusal(
        f"the column `{field}` is missing. Add it{otherwise}, or give your name for it under "
        f'[input.columns], as {field} = "its name". The header has {_shown(header)}.'
    )


def _spelling(shape: Shape, field: str, names: set[str]) -> str | None:
    tables = (_COMMON, shape.spellings, _LAST_RESORT)
    spellings = chain([field], *(table.get(field, ()) for table in tables))
    return next((name for name in map(fold, spellings) if name in names), None)


def _check_complete(
    shape: Shape, required: Iterable[str], found: Mapping[str, str], header: Sequence[str]
) -> None:
    if not found.keys() & shape.columns:
        raise Refusal(
            "no column of results was recognised. It needs `z`; or `estimate` and `se`; or each "
            "arm's users with their mean and variance, sums or conversions. Give your names for "
            "them under [input.columns]. A row for each user needs `amset ingest --per-user`. "
            f"The header has {_shown(header)}."
        )
    begun = (extra for extra in shape.extras if found.keys() & extra)
    for field in chain(required, *begun):
        if field not in found:
            raise missing_column(field, header, f' to complete the shape "{shape.name}"')


def _shown(header: Sequence[str]) -> str:
    return listed([name for name in header if name], 20) or "no names"
