"""Between callers' data frames and Arrow."""

from contextlib import suppress
from datetime import date
from typing import Any, Protocol

import pandas as pd
import pyarrow as pa

from tasks.runners.direct import Runner
from warehouse.errors import InputError, UserError


class Frame(Protocol):
    """A table of pandas, Polars, Arrow, DuckDB or any other library that speaks Arrow."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


class CallersRunner(Runner):
    """It starts no worker processes, which would run the caller's script again."""

    starts_processes = False


def to_arrow(frame: Frame | pd.DataFrame) -> pa.Table:
    if isinstance(frame, pd.DataFrame):
        keys = [name for name in frame.index.names if name and name not in frame.columns]
        flat = frame.reset_index(keys) if keys else frame
        return pa.table(
            [_column(values) for _, values in flat.items()], list(map(str, flat.columns))
        )
    if not hasattr(frame, "__arrow_c_stream__"):
        raise InputError(f"A data frame is needed, and not a {type(frame).__name__}.")
    return pa.RecordBatchReader.from_stream(frame).read_all()


def to_pandas(rows: pa.Table) -> pd.DataFrame:
    """Dates become timestamps, and whole numbers stay whole beside nulls."""
    rows = pa.table(list(map(_without_decimals, rows.columns)), rows.column_names)
    kinds = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
    frame: pd.DataFrame = rows.to_pandas(date_as_object=False, types_mapper=kinds.get)
    return frame


def to_date(day: date | str | None) -> date | None:
    try:
        return None if day is None else date.fromisoformat(str(day)[:10])
    except ValueError:
        raise UserError(f"{day!r} is not a date such as 2026-03-02.") from None


def _without_decimals(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """DuckDB's sums of whole numbers are decimals, which pandas would keep as objects."""
    if not pa.types.is_decimal(column.type):
        return column
    with suppress(pa.ArrowInvalid):
        if not column.type.scale:
            return column.cast(pa.int64())
    return column.cast(pa.float64())


def _column(values: "pd.Series[Any]") -> pa.Array:
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # Mixed types are read as a file's text is.
        return pa.array(list(map(str, values)), pa.string(), mask=values.isna().to_numpy())
