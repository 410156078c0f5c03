"""The keys of amset.toml that say where the logs are, and what to measure in them."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from warehouse.section import Section, Variable
from warehouse.wording import did_you_mean

_ADDITIVE = ("any", "count", "sum", "days")
_MOST_DAYS = 3650


class LogSettings(Section):
    files: str | None = None
    """A file, a folder or a pattern such as `raw/orders/*.parquet`: relative to the warehouse,
    absolute, or an s3:// URL."""

    url_env: Variable | None = None
    """In place of `files`: the environment variable that holds a database's SQLAlchemy URL."""

    table: str | None = None
    """With `url_env`: the table or view, such as `shop.orders`."""

    columns: dict[Literal["user", "time", "experiment", "variant"], str] = Field(default={})
    """Your name for each column that is not recognised, such as `user = "uid"`. The others are
    `time`, and in exposures `experiment` and `variant`."""

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        given = [key for key in ("files", "url_env", "table") if getattr(self, key)]
        if given not in (["files"], ["url_env", "table"]):
            raise ValueError("give either files, or url_env and table")
        return self


class ExposureSettings(LogSettings):
    experiment: str | None = Field(None, min_length=1)
    """The experiment's id, if no column names it."""

    segments: tuple[str, ...] = ()
    """Columns to break each result down by. A user's level is that of their first exposure."""

    @field_validator("segments")
    @classmethod
    def _each_once(cls, segments: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(segments))


class Selection(NamedTuple):
    """The events that meet a `where`, and have a number in a `column`."""

    where: str | None = None
    column: str | None = None


EVERY_EVENT = Selection()


class Term(Section):
    """What one user's events add up to: a metric, or a ratio's denominator."""

    events: str | None = None
    """The NAME of the [events.NAME] to measure. In `per`, it is the metric's own by default."""

    measure: str | None = None
    """What to compute for each user: `any` (1 if they have an event), `count` (their events), `sum`
    (the total of `column`) or `days` (the days with an event). Or `quantile`, which is taken over
    all of an arm's events."""

    column: str | None = None
    """The column of numbers for `sum` or `quantile`. Events with a blank in it are skipped."""

    where: str | None = None
    """A SQL condition that an event must meet, such as `status = 'paid'`."""

    @property
    def selection(self) -> Selection:
        return Selection(self.where, self.column)

    def _faults(self, measures: tuple[str, ...]) -> Iterator[tuple[str, str]]:
        if self.measure not in measures:
            hint = did_you_mean(self.measure, measures) if self.measure else ""
            if self.measure in ("mean", "average", "avg"):
                hint = "A sum is averaged over users. To average over events, add a `per`."
            yield "measure", f"use one of {', '.join(measures)}. {hint}".rstrip()
        elif self.measure in ("sum", "quantile") and not self.column:
            yield "column", f"a {self.measure} needs a column of numbers."
        elif self.measure not in ("sum", "quantile") and self.column:
            yield "column", "only a sum or a quantile takes one. To choose events, use `where`."


class Definition(Term):
    """A metric from events. `faults` checks its values, so that a slip stops no other metric."""

    per: Term | None = None
    """A ratio's denominator."""

    quantile: float | None = None
    """For the measure `quantile`: which one, such as 0.95."""

    window_days: int | None = None
    """How many days of each user's events to count, where a day is 24 hours. A user is included
    only once their window has closed. Without it, all events so far count."""

    delay_days: int | None = None
    """Start counting this many days, of 24 hours each, after the user's first exposure."""

    cap: float | None = None
    """The most that one user counts for, above or below zero. In a ratio it caps the numerator."""

    cap_quantile: float | None = None
    """In place of `cap`: cap at this quantile, such as 0.999, of the users' non-zero totals."""

    cuped_days: int | None = None
    """Reduce noise by CUPED, using the same measure over this many days before first exposure."""

    @property
    def is_from_events(self) -> bool:
        return bool(self.events or self.measure)

    @property
    def is_daily(self) -> bool:
        """Whether each cohort gives a row of its own. Cohorts' quantiles do not add up."""
        return self.window_days is not None and self.measure != "quantile"

    @property
    def lag(self) -> int:
        """The days from a user's first exposure to the first row that counts them."""
        return (self.delay_days or 0) + (self.window_days or 0)

    @property
    def denominator(self) -> Term | None:
        return self.per and self.per.model_copy(update={"events": self.per.events or self.events})

    @property
    def terms(self) -> dict[str, Term]:
        """Each by what its keys begin with."""
        return {"": self} | ({"per.": self.denominator} if self.denominator else {})

    @property
    def tables(self) -> set[str]:
        return {term.events for term in self.terms.values() if term.events}

    def definition(self) -> dict[str, object]:
        """These keys alone, of a section that has others too."""
        return self.model_dump(include=set(Definition.model_fields), exclude_none=True)

    def faults(self) -> Iterator[tuple[str, str]]:
        """Each key that is wrong, and the remedy."""
        yield from self._faults((*_ADDITIVE, "quantile"))
        if self.per:
            yield from ((f"per.{key}", remedy) for key, remedy in self.per._faults(_ADDITIVE))
        if (self.measure == "quantile") != (self.quantile is not None):
            yield "quantile", 'measure = "quantile" and a quantile such as 0.95 go together.'
        yield from self._out_of_range()
        yield from self._in_conflict()

    def _out_of_range(self) -> Iterator[tuple[str, str]]:
        for key in ("quantile", "cap_quantile"):
            if (level := getattr(self, key)) is not None and not 0 < level < 1:
                yield key, "it must lie between 0 and 1, as 0.95 does."
        for key, least in (("window_days", 1), ("delay_days", 0), ("cuped_days", 1)):
            if (days := getattr(self, key)) is not None and not least <= days <= _MOST_DAYS:
                yield key, f"it must be from {least} to {_MOST_DAYS}."
        if self.cap is not None and self.cap <= 0:
            yield "cap", "it must be more than 0."

    def _in_conflict(self) -> Iterator[tuple[str, str]]:
        excluded = {
            "a quantile": (self.quantile, ("per", "cap", "cap_quantile", "cuped_days")),
            "a ratio": (self.per, ("cuped_days",)),
            "a metric with a cap": (self.cap, ("cap_quantile",)),
        }
        for kind, (applies, keys) in excluded.items():
            for key in (key for key in keys if applies and getattr(self, key) is not None):
                yield key, f"{kind} takes none."
