"""A log of exposures or events, in files or in a database, as queries see it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from sqlglot import exp

from warehouse.events.clock import DAY, Span, Times
from warehouse.events.columns import (
    columns_in,
    condition,
    find_column,
    is_used_as_number,
    number_column,
)
from warehouse.events.sql import Engine, named, quoted, verbatim
from warehouse.inputs.refusal import Refusal
from warehouse.sql.database import literal


@dataclass(frozen=True, eq=False)
class Log:
    """Its attributes are SQL, unless they are names.

    Attributes:
        label: Its section of the settings.
        header: The names of its columns.
        ids: For `user`, and in exposures `experiment` and `variant`. A blank is null.
        whole_ids: Whether `user` is an integer, and not text.
        parsed: The columns of text that also have a `number_column`, with infinity for junk.
    """

    label: str
    engine: Engine
    source: str
    header: Sequence[str]
    ids: Mapping[str, str]
    times: Times
    whole_ids: bool = False
    parsed: Collection[str] = ()

    def rows(self, span: Span, columns: Mapping[str, str], *, or_untimed: bool = False) -> str:
        """A query for the `day` and these columns, of the span's rows and a few more."""
        untimed = f" OR {self.times.column} IS NULL" * or_untimed
        selected = named({"day": self.times.day(span), **columns})
        return f"SELECT {selected} FROM {self.source} WHERE ({self.times.near(span)}){untimed}"

    def user(self, *, as_number: bool) -> str:
        user = self.ids["user"]
        return f"CAST({user} AS TEXT)" if self.whole_ids and not as_number else user

    def text(self, name: str) -> str:
        return as_text(find_column(name, self.header))

    def number(self, name: str) -> str:
        name = find_column(name, self.header)
        column = quoted(number_column(name) if name in self.parsed else name)
        return f"NULLIF(CAST({column} AS DOUBLE), CAST('NaN' AS DOUBLE))"

    def condition(self, where: str) -> str:
        tree = exp.paren(condition(where, self.engine.dialect))
        for column in list(columns_in(tree)):
            try:
                name = find_column(column.name, self.header)
            except Refusal as refusal:
                raise Refusal(f"{refusal} Text goes in single quotes, as in 'paid'.") from None
            column.set("this", exp.to_identifier(name, quoted=True))
            if name in self.parsed and is_used_as_number(column):
                number, fault = quoted(number_column(name)), literal(f"`{name}` is not a number.")
                column.replace(exp.Var(this=f"if(isinf({number}), error({fault}), {number})"))
        return verbatim(tree.this.sql(self.engine.dialect, comments=False), self.engine.dialect)

    def has_only_dates(self, span: Span) -> bool:
        """Tools often save dates as timestamps, which are then all midnights."""
        local = self.times.local(span)
        return not self.engine.query(
            f"SELECT 1 AS found FROM {self.source} WHERE {self.times.near(span)} "
            f"AND {local} <> FLOOR({local} / {DAY}) * {DAY} LIMIT 1"
        )


def as_text(column: str) -> str:
    return f"NULLIF(TRIM(CAST({quoted(column)} AS TEXT)), '')"
