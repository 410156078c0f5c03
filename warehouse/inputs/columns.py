"""Recognising a header: which shape it is, and which of its columns is which."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import Protocol

from warehouse.inputs import hints
from warehouse.inputs.refusal import Refusal, listed
from warehouse.inputs.shapes import PLAIN_SHAPES, SHAPES
from warehouse.inputs.shapes.shape import Shape

# What users are commonly divided by. Any other such column can be named as the `segment`.
ATTRIBUTES = {
    "platform": (),
    "device": ("device_type", "device_category"),
    "os": ("operating_system",),
    "browser": (),
    "country": ("country_code",),
    "region": (),
}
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
    "dimension": ("dimension_name", "segment_type", "breakdown"),
    "segment": ("segment_name", "segment_value", "breakdown_value", "slice", "dimension_value"),
    **ATTRIBUTES,
    "true_effect": (),
}
_OF_USERS = {
    "user_id": (
        *("user", "unit_id", "visitor_id", "customer_id", "distinct_id", "uid", "user_key"),
        *("user_uuid", "user_pseudo_id", "client_id", "member_id", "person_id", "player_id"),
        *("subject_id", "participant_id"),
    )
}
_UNIQUE_USERS = ("unique_users", "unique_visitors", "distinct_users", "distinct_visitors")
_UNIQUE_CONVERSIONS = (
    *("unique_conversions", "distinct_conversions", "conversions_unique", "unique_converters"),
    *("converters", "converted_users", "converting_users", "users_converted"),
    *("converted_visitors", "unique_converted", "unique_successes"),
)
# What a file may say of its own results. These only check our reading.
_WITNESSES = {
    "lift": ("uplift", "relative_lift", "percent_change", "relative_delta", "rel_delta"),
    "z": ("z_score", "z_stat", "z_value", "t_stat", "t_statistic"),
    "p_value": ("p_val", "percent_change_p_value"),
    "chance_to_win": ("chance_to_beat_control",),
    "ci_lower": ("ci_low", "lower_ci", "conf_low", "percent_change_ci_lower"),
    "ci_upper": ("ci_high", "upper_ci", "conf_high", "percent_change_ci_upper"),
    "unique_users": _UNIQUE_USERS[1:],
    "unique_conversions": _UNIQUE_CONVERSIONS[1:],
    "conversion_rate": ("unique_conversion_rate",),
}
# These could mean something else, so they give way to a shape's own spellings.
_LAST_RESORT = {"date": ("day", "timestamp"), "variant": ("group",)}
# Beside sums or conversions, a column like these means that they are not plain per-user values.
_CHANGES_THE_MEANING = re.compile("denom|^weights?$|(sum|total)(of)?weights?|weights?(sum|total)")

FIELDS = frozenset(
    chain(
        _COMMON, _OF_USERS, _WITNESSES, *(chain(shape.columns, *shape.extras) for shape in SHAPES)
    ),
)
ID_FIELDS = ("metric", "experiment", "variant", "phase")
TEXT_FIELDS = (
    *(*ID_FIELDS, "dimension", "segment", "metric_type", "date", "start_date", "team"),
    *("is_aa", "is_control", "control_name", "user_id", *ATTRIBUTES),
)
"""Every other field holds numbers."""
COUNT_FIELDS = (
    *("n", "users", "units", "count", "count_c", "count_t"),
    *("test_units", "ctrl_units", "control_units"),
)


@dataclass(frozen=True)
class Layout:
    shape: Shape
    header: Sequence[str]
    positions: Mapping[str, int]
    """Where each field is in the header."""
    mapped: Collection[str] = ()
    """The fields whose columns the user has named."""

    def name_of(self, field: str) -> str:
        return self.header[self.positions[field]]

    @property
    def users(self) -> str | None:
        """The field that counts the users of a row's arm, or of one of its two arms."""
        return next((field for field in self.shape.columns if field in COUNT_FIELDS), None)

    @property
    def witnesses(self) -> set[str]:
        return self.positions.keys() & {*_WITNESSES, "absolute_delta_p_value"} - {
            *self.shape.columns
        }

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
            _UNIQUE_USERS,
            _UNIQUE_CONVERSIONS,
            *(chain(*shape.spellings.values()) for shape in SHAPES),
        ),
    )
)


@lru_cache(maxsize=16)  # A night's files mostly share their header.
def _recognise(
    header: tuple[str, ...], mapping: tuple[tuple[str, str], ...], has_variant: bool
) -> Layout:
    own = _Header(header, dict(mapping), has_variant)
    shape = max(SHAPES, key=own.merit)
    names = own.find(shape, chain(_COMMON, shape.columns, *shape.extras))
    own.check_complete(shape, names)
    if names.get("conversions", "") in map(fold, _UNIQUE_CONVERSIONS) and "n" not in own.mapped:
        names["n"] = own.first_of(_UNIQUE_USERS) or names["n"]
    for field in names.keys() & ATTRIBUTES.keys():
        if len(own.places[names[field]]) > 1:
            del names[field]
    for name in names.values():
        if len(own.places[name]) > 1:
            twins = listed([header[at] for at in own.places[name]])
            raise Refusal(f"the columns {twins} have the same name. Rename or remove one.")
    for field, name in own.find(shape, _WITNESSES).items():
        if name not in names.values() and len(own.places[name]) == 1:
            names.setdefault(field, name)
    positions = {field: own.places[name][0] for field, name in names.items()}
    layout = Layout(shape, header, positions, tuple(own.mapped))
    for name in layout.ignored if shape.counts_each_user else ():
        if suggests_a_ratio(name):
            raise Refusal(
                f"the column `{name}` suggests a ratio or weights, and would be ignored. For a "
                "ratio, give sums with `denominator_sum`, `denominator_sum_squares` and "
                "`main_denominator_sum_product`. If it does not matter, leave it out."
            )
    return layout


class _Header:
    """A header's names, folded, as candidates for the fields."""

    def __init__(self, names: Sequence[str], mapping: Mapping[str, str], has_variant: bool) -> None:
        self._names, self._has_variant = names, has_variant
        self.places: dict[str, list[int]] = {}
        for at, name in enumerate(names):
            self.places.setdefault(fold(name), []).append(at)
        self.mapped = {f: fold(name) for f, name in mapping.items() if fold(name) in self.places}
        self._free = self.places.keys() - self.mapped.values()

    def first_of(self, spellings: Iterable[str]) -> str | None:
        return next((name for name in map(fold, spellings) if name in self._free), None)

    def find(self, shape: Shape, fields: Iterable[str]) -> dict[str, str]:
        found = {f: self.mapped.get(f) or self.first_of(_spellings(shape, f)) for f in fields}
        return {field: name for field, name in found.items() if name}

    def merit(self, shape: Shape) -> tuple[float, int, bool]:
        """Among complete shapes, mapping a shape's columns chooses it.

        A file that falls as short of a plain shape as of a platform's is told of the plain one.
        """
        found = self.find(shape, self._required(shape))
        values = found.keys() & shape.columns
        share = len(found) / len(self._required(shape)) * bool(values)
        return share, len(values & self.mapped.keys()), share < 1 and shape in PLAIN_SHAPES

    def check_complete(self, shape: Shape, found: Mapping[str, str]) -> None:
        begun = (extra for extra in shape.extras if found.keys() & extra)
        missing = [field for field in chain(self._required(shape), *begun) if field not in found]
        if not missing:
            return
        named = {field: self._names[self.places[name][0]] for field, name in found.items()}
        if user_id := self.mapped.get("user_id") or self.first_of(spellings_of("user_id")):
            keys = {field: name for field, name in named.items() if field in _COMMON}
            raise hints.per_user_file(self._names[self.places[user_id][0]], keys, self._names)
        values = [named[field] for field in shape.columns if field in named]
        if 2 * len(values) < len(shape.columns):
            raise hints.no_shape(values, self._names)
        raise hints.incomplete_shape(shape.name, missing, self._names)

    def _required(self, shape: Shape) -> tuple[str, ...]:
        return (*shape.columns, *["variant"] * (shape.row == "arm" and not self._has_variant))


def suggests_a_ratio(name: str) -> bool:
    return bool(_CHANGES_THE_MEANING.search(fold(name)))


def spellings_of(field: str) -> tuple[str, ...]:
    """The names of a key, in order of choice."""
    return (field, *(_COMMON | _OF_USERS).get(field, ()), *_LAST_RESORT.get(field, ()))


def unclaimed_name(shape: Shape, field: str, mapping: Mapping[str, str]) -> str:
    """A name by which the field is recognised, whatever the user's own names stand for."""
    claimed = {fold(name) for other, name in mapping.items() if other != field}
    return next((name for name in _spellings(shape, field) if fold(name) not in claimed), field)


def _spellings(shape: Shape, field: str) -> Iterable[str]:
    tables = (_COMMON, shape.spellings, _LAST_RESORT, {} if field in shape.columns else _WITNESSES)
    # Beside a count of the users who converted, `conversions` counts events.
    before = _UNIQUE_CONVERSIONS if field == "conversions" else ()
    after = _UNIQUE_USERS if field == "n" else ()
    return chain(before, [field], *(table.get(field, ()) for table in tables), after)
