"""Which of a log's columns is which, and which of them a `where` needs."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import sqlglot
from sqlglot import exp

from warehouse.events.settings import ExposureSettings, LogSettings, Term
from warehouse.inputs.columns import fold, spellings_of
from warehouse.inputs.parsing.dates import could_be_date
from warehouse.inputs.refusal import Refusal, listed
from warehouse.wording import did_you_mean

_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_SPELLINGS = {
    "user": spellings_of("user_id"),
    "time": (
        *("timestamp", "event_timestamp", "event_time", "time", "ts", "datetime", "occurred_at"),
        *("exposed_at", "exposure_time", "assigned_at", "created_at"),
        *("event_date", "date", "day", "dt", "ds"),
    ),
    "experiment": spellings_of("experiment"),
    "variant": spellings_of("variant"),
}


@dataclass(frozen=True)
class Needs:
    """The columns that are read beside a log's keys, by their folded names."""

    numbers: frozenset[str] = frozenset()
    texts: frozenset[str] = frozenset()

    @classmethod
    def of(cls, terms: Iterable[Term]) -> "Needs":
        """Text has no types, so a column is read as numbers wherever a definition uses it so."""
        numbers, others = set[str](), set[str]()
        for term in terms:
            numbers |= {fold(term.column)} if term.column else set()
            for column in columns_in(condition(term.where, "duckdb")) if term.where else ():
                (numbers if is_used_as_number(column) else others).add(fold(column.name))
        return cls(frozenset(numbers), frozenset(others))

    def among(self, header: Sequence[str]) -> list[str]:
        return [name for name in header if fold(name) in self.numbers | self.texts]


def number_column(name: str) -> str:
    """Where a column of text is also kept as numbers."""
    return f"amset_number_{fold(name)}"


def find_keys(settings: LogSettings, header: Sequence[str]) -> dict[str, str]:
    """The header's name for `user` and `time`, and in exposures for `variant` and `experiment`."""
    fields = ["user", "time"]
    if known_keys(settings, header) < len(fields) and any(map(could_be_date, header)):
        # The line is not quoted, since it holds a user's id.
        raise Refusal("its first line looks like data. Give it a header that names the columns.")
    if isinstance(settings, ExposureSettings):
        fields += ["variant", "experiment"]
    keys: dict[str, str] = {
        field: find_column(name, header, f"`columns.{field}`: ")
        for field, name in settings.columns.items()
        if field in fields
    }
    free = {fold(name) for name in header if name not in keys.values()}
    for field in (field for field in fields if field not in keys):
        if name := next((name for name in _SPELLINGS[field] if fold(name) in free), None):
            keys[field] = find_column(name, header)
    if isinstance(settings, ExposureSettings) and settings.experiment:
        if "experiment" in keys:
            raise Refusal(f"`{keys['experiment']}` names the experiment. Leave out `experiment`.")
        fields.remove("experiment")
    if unknown := [field for field in fields if field not in keys]:
        example = ", ".join(f'{field} = "its name"' for field in unknown)
        otherwise = ', or give experiment = "its id"' * ("experiment" in unknown)
        raise Refusal(
            f"no column is recognised as the {' or the '.join(unknown)}. The header has "
            f"{listed(list(header), 20)}. Add columns = {{ {example} }}{otherwise}."
        )
    return {field: keys[field] for field in fields}


def known_keys(settings: LogSettings, cells: Iterable[str]) -> int:
    """How many of these cells could name a key."""
    names = [*settings.columns.values(), *(name for own in _SPELLINGS.values() for name in own)]
    return len(set(map(fold, cells)) & set(map(fold, names)))


def find_column(name: str, header: Sequence[str], preamble: str = "") -> str:
    """The header's own spelling."""
    found = [own for own in header if own == name] or [n for n in header if fold(n) == fold(name)]
    if len(found) > 1:
        raise Refusal(f"{preamble}two columns are called `{name}`. Rename or remove one.")
    if not found:
        hint = did_you_mean(name, header, "`{}`".format)
        raise Refusal(
            f"{preamble}there is no column `{name}`. "
            + (hint or f"The columns are {listed(list(header), 20)}.")
        )
    return found[0]


def condition(text: str, dialect: str) -> exp.Condition:
    try:
        parsed = sqlglot.parse(text, read=dialect)
    except sqlglot.errors.SqlglotError:
        parsed = []
    if len(parsed) != 1 or not isinstance(parsed[0], exp.Condition):
        raise Refusal("it cannot be read as one SQL condition, such as status = 'paid'.")
    return parsed[0]


def columns_in(tree: exp.Condition) -> Iterator[exp.Column]:
    """Those of the log itself, and not of a subquery."""
    return (each for each in tree.find_all(exp.Column) if not each.find_ancestor(exp.Select))


def is_used_as_number(column: exp.Column) -> bool:
    """Whether it is compared with a number, or is ordered against no text but quoted numbers."""
    comparison = column.find_ancestor(exp.Predicate)
    if comparison is None or column.find_ancestor(exp.Length, exp.Cast):
        return False
    literals = list(comparison.find_all(exp.Literal))
    is_ordered = isinstance(comparison, exp.GT | exp.GTE | exp.LT | exp.LTE | exp.Between)
    if texts := [each.name for each in literals if each.is_string]:
        return is_ordered and all(map(_NUMBER.fullmatch, texts))
    return bool(literals) or is_ordered


def is_compared_with_number(column: exp.Column) -> bool:
    """Directly, as Unix time is, and not through a function of it."""
    parent = column.parent
    if not isinstance(parent, exp.Predicate):
        return False
    return is_used_as_number(column) and parent.find(exp.Literal) is not None


def lacks_column(file: str, name: str) -> str:
    return f"{file} has no column `{name}`, which other files have. Add it, or narrow `files`."
