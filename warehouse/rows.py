"""Matching and grouping the rows of Arrow tables, with no loop over them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

_ROOM = 2**62
_EPOCH = date(1970, 1, 1).toordinal()


def codes(tables: Sequence[pa.Table], columns: Sequence[str]) -> list[NDArray[np.int64]]:
    """One integer per row of each table. They compare and sort as the rows' `columns` do."""
    sizes = [len(table) for table in tables]
    combined = np.zeros(sum(sizes), np.int64)
    span = 1
    for name in columns if len(combined) else ():
        column = pa.chunked_array([chunk for table in tables for chunk in table[name].chunks])
        if column.null_count == len(column):
            continue
        ranks, distinct = _ranks(column)
        if span * distinct > _ROOM:
            kept, combined = np.unique(combined, return_inverse=True)
            span = len(kept)
        combined = combined * distinct + ranks
        span *= distinct
    return np.split(combined, np.cumsum(sizes)[:-1])


def matches(rows: pa.Table, others: pa.Table, columns: Sequence[str]) -> NDArray[np.bool_]:
    """Which of `rows` agree with some row of `others` on all `columns`. Nulls agree."""
    if not len(rows) or not len(others):
        return np.zeros(len(rows), bool)
    mine, theirs = codes([rows, others], columns)
    return np.isin(mine, theirs)


def places(rows: pa.Table, others: pa.Table, columns: Sequence[str]) -> NDArray[np.intp]:
    """For each of `rows`, the first of `others` that agrees with it; −1 if none does."""
    mine, theirs = codes([rows, others], columns)
    found, first = np.unique(theirs, return_index=True)
    at = np.searchsorted(found, mine)
    return np.where(np.append(found, -1)[at] == mine, np.append(first, -1)[at], -1)


def pairs(one: pa.Array, other: pa.Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The places of every two equal values, one from each column, in no fixed order."""
    left, right = (
        pa.table({"value": column, side: np.arange(len(column))})
        for column, side in ((one, "left"), (other, "right"))
    )
    found = left.join(right, "value", join_type="inner")
    return found["left"].to_numpy(), found["right"].to_numpy()


def among(column: pa.ChunkedArray, values: Collection[str]) -> NDArray[np.bool_]:
    if not values:
        return np.zeros(len(column), bool)
    return np.array(pc.is_in(column, pa.array(list(values), pa.string())), bool)


def listing(column: pa.ChunkedArray) -> dict[str, NDArray[np.bool_]]:
    """For a column of names with commas between them, the rows that list each name."""
    lists = [each for each in column.unique().to_pylist() if each]
    names = sorted({name for each in lists for name in each.split(",")})
    return {name: among(column, [own for own in lists if name in own.split(",")]) for name in names}


def listed_in(masks: Mapping[str, NDArray[np.bool_]]) -> pa.Array:
    """The reverse of `listing`, for at least one name. A row that is in no mask gets null."""
    names = sorted(masks)
    bits = sum(masks[name].astype(np.int64) << at for at, name in enumerate(names))
    lists = [
        ",".join(name for at, name in enumerate(names) if number >> at & 1) or None
        for number in range(2 ** len(names))
    ]
    return pa.array(lists, pa.string()).take(bits)


def numbered(rows: pa.Table, columns: Sequence[str]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each row's place among the sorted values of `columns`, and a row that has each of them."""
    (code,) = codes([rows], columns)
    number, size = _ranks(pa.chunked_array([code])) if len(rows) else (code, 0)
    example = np.zeros(size, np.intp)
    example[number] = np.arange(len(rows))
    return number, example


def distinct(rows: pa.Table, columns: Sequence[str]) -> pa.Table:
    """The first row for each value of `columns`, sorted by them."""
    (code,) = codes([rows], columns)
    return rows.take(np.unique(code, return_index=True)[1])


def spans(column: pa.ChunkedArray) -> Iterator[tuple[Any, slice]]:
    """Each run of equal values in a column, with the rows that it covers."""
    if not len(column):
        return
    runs = pc.run_end_encode(column.combine_chunks())
    ends = runs.run_ends.to_pylist()
    for value, start, stop in zip(runs.values.to_pylist(), [0, *ends[:-1]], ends, strict=True):
        yield value, slice(start, stop)


def groups(rows: pa.Table, column: str) -> dict[Any, pa.Table]:
    """The rows for each value of a column, in their own order."""
    if len(values := rows[column].unique()) < 2:
        return dict.fromkeys(values.to_pylist(), rows)
    (code,) = codes([rows], [column])
    if np.any(code[1:] < code[:-1]):
        rows = rows.take(np.argsort(code, kind="stable"))
    return {value: rows[span] for value, span in spans(rows[column])}


def _ranks(column: pa.ChunkedArray) -> tuple[NDArray[np.int64], int]:
    encoded = pc.dictionary_encode(column, null_encoding="encode")
    values = encoded.chunks[-1].dictionary
    rank = np.empty(len(values), np.int64)
    rank[pc.array_sort_indices(values).to_numpy()] = np.arange(len(values))
    return rank[np.concatenate([chunk.indices.to_numpy() for chunk in encoded.chunks])], len(values)


def dates(numbers: NDArray[Any]) -> pa.Array:
    """Day numbers, as `date.toordinal` gives them, as dates. Day 0 is null."""
    return pa.array((numbers - _EPOCH).astype(np.int32, copy=False), mask=numbers == 0).view(
        pa.date32()
    )


def day_numbers(column: pa.ChunkedArray) -> NDArray[np.int32]:
    return np.asarray(column.cast(pa.int32()).fill_null(-_EPOCH).to_numpy() + _EPOCH)
