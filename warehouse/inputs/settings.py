"""The [input] section of amset.toml."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, field_validator

from warehouse.section import Section
from warehouse.wording import did_you_mean


class InputSettings(Section):
    totals: Literal["cumulative", "daily"] = "cumulative"
    """`cumulative`: each row covers the experiment so far. `daily`: that day's new users only."""

    check_totals: bool = True
    """Refuse a file whose user counts contradict `totals`."""

    control: str | tuple[str, ...] = "control"
    """The control's name in tables with one row per arm, or several names in order of choice."""

    columns: dict[str, str] = Field(default={})
    """Your name for each column that is not recognised, such as `experiment = "test_key"`."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read a date such as 03/04/2026."""

    decimal: Literal[".", ","] | None = None
    """The decimal mark, for files in which nothing shows how to read a number such as 1,234."""

    encoding: str | None = None
    """The code page, such as `cp1251` or `shift_jis`, of text files that are not Unicode."""

    sheet: str | None = None
    """The sheet to read in workbooks that have a table on several."""

    late_days: int = Field(3, ge=0, le=365)
    """Rows that come up to this many days late, or are corrected this soon, are ordinary. They
    count from the next stage, and need no backfill."""

    max_gap_days: int = Field(180, ge=1)
    """Rows cut off from the rest of the data by a longer gap are rejected as mistyped dates."""

    _own_totals: Mapping[str, str] = {}

    def totals_of(self, metric: str) -> str:
        return self._own_totals.get(metric, self.totals)

    def with_own_totals(self, by_metric: Mapping[str, str]) -> Self:
        settings = self.model_copy()
        settings._own_totals = by_metric
        return settings

    @field_validator("control", mode="before")
    @classmethod
    def _names(cls, control: object) -> object:
        names = control if isinstance(control, list | tuple) else [control]
        if not names or not all(isinstance(name, str | int) and name != "" for name in names):
            raise ValueError('give a name, or a list such as ["control", "off"]')
        return tuple(map(str, names)) if names is control else str(control)

    @field_validator("columns")
    @classmethod
    def _known_columns(cls, columns: dict[str, str]) -> dict[str, str]:
        if not columns:
            return columns
        from warehouse.inputs.columns import FIELDS

        for field in sorted(columns.keys() - FIELDS):
            fault = f"`{field}` is not an input column."
            hint = did_you_mean(field, sorted(FIELDS), "`{}`".format)
            remedy = 'Your own name goes on the right, as in experiment = "test_key"'
            raise ValueError(" ".join(filter(None, [fault, hint, remedy])))
        return columns

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "date".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError('use a name such as "cp1252" or "shift_jis"') from None
        return encoding
