"""A source's days as files in the inbox, and the rows that stay in them or leave."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tasks.ingest.sources import FETCHED
from warehouse.inputs.columns import ID_FIELDS, ResultColumns
from warehouse.inputs.refusal import Refusal
from warehouse.inputs.settings import InputSettings
from warehouse.rows import matches
from warehouse.storage import Storage


def day_file(source: str, day: date) -> str:
    return f"{FETCHED}/{source}/{day}.parquet"


def stored_files(storage: Storage, source: str) -> set[str]:
    return {file.path for file in storage.list(f"{FETCHED}/{source}")}


def with_earlier_rows(fetched: bytes, earlier: bytes, settings: InputSettings) -> bytes:
    """A day as it was fetched, with the experiments and metrics that it no longer returns.

    The warehouse keeps those rows in any case. This keeps them in the inbox too, so that they can
    be read again. It cannot be done once the query's columns have changed.
    """
    new, old = _decode(fetched), _decode(earlier)
    if new is None or old is None or new.schema != old.schema:
        return fetched
    # A variant's row goes with its control's, so the arms of one comparison are never mixed.
    keys = [name for field, name in _id_columns(new, settings).items() if field != "variant"]
    absent = old.filter(~matches(old, new, keys))
    return _encode(pa.concat_tables([new, absent])) if len(absent) else fetched


def drop_rows(storage: Storage, path: str, ids: Mapping[str, str], settings: InputSettings) -> None:
    """Take the rows with these ids out of a day's file. A file with none left is deleted."""
    rows = _decode(storage.read(path)) if storage.exists(path) else None
    if rows is None:
        return
    is_chosen = np.ones(len(rows), bool)
    for field, name in _id_columns(rows, settings).items():
        if field in ids:
            cells = pc.utf8_trim_whitespace(rows[name].fill_null(""))
            is_chosen &= pc.equal(cells, ids[field]).to_numpy()
    if is_chosen.all():
        storage.delete(path)
    elif is_chosen.any():
        storage.write(path, _encode(rows.filter(~is_chosen)))


def _id_columns(rows: pa.Table, settings: InputSettings) -> dict[str, str]:
    """The name of each column that holds an id, by its field."""
    try:
        positions = ResultColumns(settings.columns).recognise(rows.column_names).positions
    except Refusal:
        return {}
    return {field: rows.column_names[positions[field]] for field in ID_FIELDS if field in positions}


def _decode(data: bytes) -> pa.Table | None:
    """None for a file that is damaged, which the next fetch replaces."""
    try:
        return pq.ParquetFile(pa.BufferReader(data)).read()
    except (pa.ArrowInvalid, OSError):
        return None


def _encode(rows: pa.Table) -> bytes:
    pq.write_table(rows, sink := pa.BufferOutputStream())
    return bytes(sink.getvalue().to_pybytes())
