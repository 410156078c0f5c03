"""A log of exposures or events, in files or in a database, as queries see it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from sqlglot import exp

from warehouse.events.clock import DAY, Span, Times
from warehouse.events.columns import (
    columns_in,
    condition,
    find_column,
    is_compared_with_number,
    is_used_as_number,
    lacks_column,
    number_column,
)
from warehouse.events.settings import Selection
from warehouse.events.sql import Engine, named, quoted, verbatim
from warehouse.inputs.refusal import Refusal
from warehouse.sql.database import literal


@dataclass(frozen=True, eq=False)
class Log:
    """Its attributes are SQL, unless they are names.

    Attributes:
        label: Its section of the settings.
        header: The names of its columns.
        keys: The names for `user` and `time`, and in exposures `experiment` and `variant`.
        ids: For each of those but `time`. A blank is null.
        whole_ids: Whether `user` is an integer, and not text.
        parsed: The columns of text that also have a `number_column`, with infinity for junk.
        partial: By column, any file that lacks it and has rows of the dates that are needed.
        has_text_times: Whether its column of times is text, which `times` has read.
    """

    label: str
    engine: Engine
    source: str
    header: Sequence[str]
    keys: Mapping[str, str]
    ids: Mapping[str, str]
    times: Times
    whole_ids: bool = False
    parsed: Collection[str] = ()
    partial: Mapping[str, str | None] = field(default_factory=dict)
    has_text_times: bool = False

    @property
    def has_zone(self) -> bool | None:
        """None for text, in which each time may have one or not."""
        return None if self.has_text_times else self.times.kind == "instant"

    def rows(self, span: Span, columns: Mapping[str, str], *, or_untimed: bool = False) -> str:
        """A query for the `day` and these columns, of the span's rows and a few more."""
        day, wanted = self.times.day(span), f"({self.times.near(span)})"
        if or_untimed:
            untimed = self.times.is_unreadable
            day, wanted = f"CASE WHEN NOT ({untimed}) THEN {day} END", f"{wanted} OR {untimed}"
        return f"SELECT {named({'day': day, **columns})} FROM {self.source} WHERE {wanted}"

    @property
    def assignment(self) -> dict[str, str]:
        """The columns of an exposure that say who saw what."""
        ids = self.ids
        return {"user_id": ids["user"], "experiment": ids["experiment"], "variant": ids["variant"]}

    def user(self, *, as_number: bool) -> str:
        user = self.ids["user"]
        return f"CAST({user} AS TEXT)" if self.whole_ids and not as_number else user

    def value(self, selection: Selection) -> str:
        """What an event brings to a total: null if it is passed over."""
        where, column = selection
        value = self.number(column) if column else "1"
        return f"CASE WHEN {self.condition(where)} THEN {value} END" if where else value

    def text(self, name: str) -> str:
        return as_text(self._column(name))

    def number(self, name: str) -> str:
        name = self._column(name)
        column = quoted(number_column(name) if name in self.parsed else name)
        return f"NULLIF(CAST({column} AS DOUBLE), CAST('NaN' AS DOUBLE))"

    def condition(self, where: str) -> str:
        tree = exp.paren(condition(where, self.engine.dialect))
        for column in list(columns_in(tree)):
            try:
                find_column(column.name, self.header)
            except Refusal as refusal:
                raise Refusal(f"{refusal} Text goes in single quotes, as in 'paid'.") from None
            name = self._column(column.name)
            column.set("this", exp.to_identifier(name, quoted=True))
            is_text_time = self.has_text_times and name == self.keys["time"]
            if is_text_time and not is_compared_with_number(column):
                column.replace(exp.Var(this=f"to_timestamp({self.times.seconds})"))
            elif name in self.parsed and is_used_as_number(column):
                number, fault = quoted(number_column(name)), literal(f"`{name}` is not a number.")
                column.replace(exp.Var(this=f"if(isinf({number}), error({fault}), {number})"))
        return verbatim(tree.this.sql(self.engine.dialect, comments=False), self.engine.dialect)

    def _column(self, name: str) -> str:
        """A file that lacks it would give nulls, and so quietly leave out its events."""
        name = find_column(name, self.header)
        if file := self.partial.get(name):
            raise Refusal(lacks_column(file, name))
        return name

    def has_only_dates(self, span: Span) -> bool:
        """Tools often save dates as timestamps, which are then all midnights."""
        local = self.times.local(span)
        return not self.engine.query(
            f"SELECT 1 AS found FROM {self.source} WHERE {self.times.near(span)} "
            f"AND {local} <> FLOOR({local} / {DAY}) * {DAY} LIMIT 1"
        )


def as_text(column: str) -> str:
    return f"NULLIF(TRIM(CAST({quoted(column)} AS TEXT)), '')"
