"""A batch's comparisons in memory: the bridge between Parquet rows and the statistics' arrays."""

import hashlib
import zlib
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from amset_lib.arrays import Rows
from amset_lib.corrections.calibration import Calibration
from amset_lib.families import FOLDS
from amset_lib.state import BLANKS, STORED, Ledgers, State
from tasks.planning.batches import Batch
from warehouse.rows import codes, places
from warehouse.tables.results import STAGES
from warehouse.tables.schema import FLAG, KEY_NAMES, NUMBER, TEXT, conform

# What the pipeline carries for each comparison, besides the statistics' state.
NOTES = pa.schema(
    {
        "_problem": TEXT,
        "prior_id": TEXT,
        "team": TEXT,
        "is_aa": FLAG,
        "true_effect": NUMBER,
        "_settled": FLAG,
        "_cautions": TEXT,
    }
)

# A published number is stored once. Any other array of the state gets a private column.
_PUBLISHED = {column.name for column in STAGES.columns if column.type == NUMBER}
STATE_COLUMNS = {name: name if name in _PUBLISHED else f"_{name}" for name in STORED}
LIFTS = {"raw_se": ("raw_effect", "raw_se"), "decided_se": ("decided_effect", "decided_se")}
"""By their standard error. One that is unknown is not published, but kept in a private column."""
_WITHHELD = {name: f"_{name}" for names in LIFTS.values() for name in names}

_CARRIED = [
    *NOTES,
    *(pa.field(column, NUMBER) for column in _WITHHELD.values()),
    *(pa.field(STATE_COLUMNS[name], pa.from_numpy_dtype(BLANKS[name].dtype)) for name in STORED),
]
STAGE_SCHEMA = pa.schema(
    [*STAGES.schema, *(each for each in _CARRIED if each.name not in STAGES.schema.names)]
)
"""The columns of `stages` and `settled`, and after them those of their state."""


@dataclass(frozen=True)
class Comparisons:
    """Comparisons sorted by key, with their metric's place in its batch as their family."""

    keys: pa.Table
    state: State
    notes: pa.Table

    @classmethod
    def of(cls, batch: Batch, stored: pa.Table, *newcomers: pa.Table) -> Self:
        """The comparisons in stored stage rows, and a blank one for each other key given."""
        tables = [rows.select(KEY_NAMES) for rows in (stored, *newcomers)]
        _, source = np.unique(np.concatenate(codes(tables, KEY_NAMES)), return_index=True)
        keys, arrays = tables[0], vars(partial_state(stored, STORED))
        notes = conform(
            stored.select([name for name in NOTES.names if name in stored.column_names]), NOTES
        )
        if not np.array_equal(source, np.arange(len(stored))):
            keys = pa.concat_tables(tables).take(source)
            # Row `len(stored)` stands for the blank comparison.
            source = np.minimum(source, len(stored))
            arrays = {name: np.append(arrays[name], BLANKS[name])[source] for name in STORED}
            notes = pa.concat_tables([notes, _NO_NOTES]).take(source)
        arrays = {
            name: arrays[name] if name in STORED else np.full(len(keys), blank)
            for name, blank in BLANKS.items()
        }
        arrays["family"] = families_of(keys["metric"], batch)
        arrays["fold"] = folds_of(keys["experiment"])
        state = State(
            **arrays, ledgers=Ledgers.blank(len(batch)), calibration=Calibration.blank(len(batch))
        )
        return cls(keys, state, notes).labelled()

    def __len__(self) -> int:
        return len(self.keys)

    def labelled(self) -> Self:
        """With the state told what the notes say of teams and A/A tests."""
        team = per_name(self.notes["team"], team_number, np.float64)
        is_aa = self.notes["is_aa"].fill_null(False).to_numpy()
        return replace(self, state=self.state.replace(team=team, is_aa=is_aa))

    def with_state(self, state: State) -> Self:
        return replace(self, state=state)

    def with_notes(self, **columns: pa.Array) -> Self:
        notes = {name: columns.get(name, self.notes[name]) for name in NOTES.names}
        return replace(self, notes=pa.table(notes))

    def subset(self, rows: NDArray[np.intp]) -> Self:
        return type(self)(self.keys.take(rows), self.state.take(rows), self.notes.take(rows))

    def with_subset(self, rows: NDArray[np.intp], subset: Self) -> Self:
        """These comparisons with some rows replaced by a changed `subset` of them."""
        state = self.state.with_rows(rows, **{name: getattr(subset.state, name) for name in BLANKS})
        source = np.arange(len(self))
        source[rows] = len(self) + np.arange(len(rows))
        notes = pa.concat_tables([self.notes, subset.notes]).take(source)
        return replace(self, state=state, notes=notes)

    def align(self, rows: pa.Table) -> pa.Table:
        """Each comparison's first row among `rows`, or nulls, with a `seen` column to say which."""
        values, seen = rows.drop_columns(list(KEY_NAMES)), np.ones(len(self), bool)
        if not rows.select(KEY_NAMES).equals(self.keys):
            source = places(self.keys, rows, KEY_NAMES)
            values, seen = values.take(pa.array(source, mask=source < 0)), source >= 0
        return values.append_column("seen", pa.array(seen))


_NO_NOTES = pa.table([pa.nulls(1, field.type) for field in NOTES], schema=NOTES)


def families_of(metrics: pa.ChunkedArray, batch: Batch) -> Rows:
    return np.asarray(pc.index_in(metrics, pa.array(batch, TEXT)), np.intp)


def columns_for(names: Collection[str]) -> list[str]:
    """The stored columns that `partial_state` needs for these arrays."""
    withheld = [_WITHHELD[name] for name in names if name in _WITHHELD]
    return [*(STATE_COLUMNS[name] for name in names), *withheld]


def partial_state(rows: pa.Table, names: Iterable[str]) -> State:
    """A state with only these arrays."""
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    for name, private in _WITHHELD.items():
        if private in columns and columns[private].null_count < len(rows):
            columns[name] = pc.coalesce(columns[name], columns[private])
    arrays = {name: _array(columns.get(STATE_COLUMNS[name]), len(rows), name) for name in names}
    return State.partial(arrays)


def _array(values: pa.ChunkedArray | None, size: int, name: str) -> NDArray[Any]:
    """One array of the state. Rows from an earlier release may lack it."""
    blank = BLANKS[name]
    if values is None or values.null_count == size:
        return np.full(size, blank)
    if values.null_count and values.type != NUMBER:
        values = values.fill_null(blank.item())
    return np.asarray(values.to_numpy(), blank.dtype)


def team_number(name: str) -> int:
    """A number for a team, from its name alone. No name gets 0, which stands for no team."""
    return 1 + int.from_bytes(hashlib.sha256(name.encode()).digest()[:6])


def folds_of(experiments: pa.ChunkedArray) -> NDArray[np.int8]:
    """From their ids alone, so that they are the same in every run."""
    return per_name(experiments, lambda name: zlib.crc32(name.encode()) % FOLDS, np.int8)


def per_name(names: pa.ChunkedArray, number: Callable[[str], int], kind: type) -> NDArray[Any]:
    """Each name's number, from one call for each distinct name; 0 for a null."""
    if names.null_count == len(names):
        return np.zeros(len(names), kind)
    encoded = pc.dictionary_encode(names.combine_chunks())
    numbers: NDArray[Any] = np.array([*map(number, encoded.dictionary.to_pylist()), 0], kind)
    return numbers.take(np.asarray(encoded.indices.fill_null(-1)))
