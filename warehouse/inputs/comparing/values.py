"""A file's numbers as a shape sees them, and the optional columns that any shape may have."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from warehouse.inputs.arrays import Floats, Indices, Mask
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.parsing.numbers import MISSING
from warehouse.inputs.row_status import RowStatuses

_TRUTHS = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), 1.0)
_TRUTHS |= dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), 0.0)
# Statsig's units for these are the users who took part, which an effect may change.
_COUNTS_SOME_USERS = ("ratio", "mean", "funnel")
_LONGEST_PLAN = 10_000


@dataclass(frozen=True)
class FileValues:
    """The `Values` of a file."""

    numbers: Mapping[str, Floats]
    metric: Labels
    statuses: RowStatuses

    def __contains__(self, column: str) -> bool:
        return column in self.numbers

    def __getitem__(self, column: str) -> Floats:
        return self.numbers[column]

    def need(self, column: str, where: Mask | bool = True, *, signed: bool = True) -> Floats:
        values = self[column]
        self.statuses.reject_cell(where & ~np.isfinite(values), column, "must be a finite number")
        if not signed:
            self.statuses.reject_cell(where & (values < 0), column, "cannot be negative")
        return values

    def count(self, column: str) -> Floats:
        values = self.need(column, signed=False)
        whole = np.rint(values)
        self.statuses.reject_cell(abs(values - whole) > 1e-6, column, "must be a whole number")
        return whole

    def is_blank(self, column: str) -> Mask:
        blank = np.isnan(self[column])
        unread: Indices = np.flatnonzero(blank)
        if len(unread):
            texts = Labels.of(self.statuses.cells.columns[column].take(unread))
            blank[unread] = texts.among(MISSING)
        return blank

    def reject(self, where: Mask, reason: str) -> None:
        if where.any():
            layout = self.statuses.cells.layout
            names = {field: f"`{layout.name_of(field)}`" for field in layout.positions}
            self.statuses.reject(where, reason.format_map(names))

    def in_any_row_of_metric(self, flags: Mask) -> Mask:
        return np.isin(self.metric.codes, self.metric.codes[flags])


def read_options(values: FileValues) -> dict[str, Floats]:
    """The optional columns that the file has. A cell may be missing, but may not be nonsense."""
    statuses = values.statuses
    options = {}
    for field in ("allocation", "planned_days", "true_effect"):
        if field in values:
            options[field] = values.need(field, ~values.is_blank(field))
    if (share := options.get("allocation")) is not None:
        statuses.reject_cell(share < 0, "allocation", "cannot be negative")
        if "metric_type" in statuses.cells.columns:
            kinds = Labels.of(statuses.cells.columns["metric_type"])
            options["allocation"] = np.where(kinds.among(_COUNTS_SOME_USERS), np.nan, share)
    if (days := options.get("planned_days")) is not None:
        odd = (days < 1) | (days > _LONGEST_PLAN) | (days % 1 > 0)
        statuses.reject_cell(odd, "planned_days", f"must be a whole number, 1 to {_LONGEST_PLAN:,}")
    if "is_aa" in statuses.cells.columns:
        options["is_aa"] = read_flags(statuses, "is_aa")
    return options


def read_flags(statuses: RowStatuses, field: str) -> Floats:
    """1 for true, 0 for false, and NaN for nothing."""
    flags = Labels.of(statuses.cells.columns[field])
    statuses.reject_cell(~flags.among((*_TRUTHS, *MISSING)), field, "must be true or false")
    return flags.map(lambda text: _TRUTHS.get(text.lower(), np.nan))
