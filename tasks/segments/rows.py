"""Segments in memory, and as rows of `segment_effects`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from amset_lib.arrays import Rows
from amset_lib.segments.effects import CARRIED, effects_of
from amset_lib.segments.lifts import FIELDS, Segments
from amset_lib.segments.splits import uneven_splits
from amset_lib.segments.totals import Totals
from amset_lib.state import BLANKS, State, Status
from tasks.planning.batches import Batch
from tasks.state.comparisons import columns_for, families_of, folds_of, partial_state
from warehouse.rows import dates, day_numbers, distinct, numbered, places
from warehouse.tables.schema import KEY_NAMES, SEGMENT_KEY, TEXT
from warehouse.tables.segments import SEGMENT_EFFECTS

OVERALL_COLUMNS = [*KEY_NAMES, *columns_for(FIELDS)]
"""What segments need of `stages`."""

_TOTALS = {
    **{"z": "z", "baseline": "mean_c", "users_c": "count_c", "users_t": "count_t"},
    **{name: f"_{name}" for name in ("se", "error_c", "error_t", "weight", "due_t", "allocation")},
}


@dataclass(frozen=True)
class SegmentRows:
    """Segments sorted by key, with their metric's place in its batch as their family.

    Attributes:
        tests: The state of the tests of whether they differ.
    """

    keys: pa.Table
    totals: Totals
    tests: State

    @classmethod
    def of(cls, batch: Batch, stored: pa.Table, *newcomers: pa.Table) -> Self:
        """The segments in stored rows, and a blank one for each other key given."""
        every = pa.concat_tables(rows.select(SEGMENT_KEY) for rows in (stored, *newcomers))
        keys = distinct(every, SEGMENT_KEY)
        own = aligned(stored, keys, SEGMENT_KEY)
        totals = Totals(
            **{name: own[column].to_numpy() for name, column in _TOTALS.items()},
            is_bare=own["_is_bare"].fill_null(False).to_numpy(),
            first_day=day_numbers(own["first_date"]),
            last_day=day_numbers(own["last_date"]),
        )
        return cls(keys, totals, tests_in(own, batch, keys))

    @property
    def dimension(self) -> Rows:
        return numbered(self.keys, [*KEY_NAMES, "dimension"])[0]

    def take(self, rows: NDArray[np.bool_]) -> Self:
        totals = Totals(**{name: own[rows] for name, own in vars(self.totals).items()})
        return type(self)(self.keys.filter(rows), totals, self.tests.take(rows))

    def beside(self, overall: pa.Table, *, is_daily: bool) -> Segments:
        """With their siblings, and their comparisons' rows among `overall`."""
        whole = partial_state(aligned(overall, self.keys, KEY_NAMES), FIELDS)
        return Segments(self.totals, self.dimension, whole, is_daily)


def aligned(rows: pa.Table, keys: pa.Table, columns: tuple[str, ...]) -> pa.Table:
    """For each of `keys`, its first row or nulls."""
    source = places(keys, rows, columns)
    return rows.take(pa.array(source, mask=source < 0))


def tests_in(stored: pa.Table, batch: Batch, keys: pa.Table) -> State:
    """The state in rows of `segment_effects`, which go with these `keys`."""
    arrays = {
        name: np.asarray(stored[f"_test_{name}"].fill_null(blank.item()).to_numpy(), blank.dtype)
        for name, blank in BLANKS.items()
        if name in CARRIED
    }
    return State.blank(len(keys)).replace(
        **arrays, family=families_of(keys["metric"], batch), fold=folds_of(keys["experiment"])
    )


def effect_rows(keys: pa.Table, segments: Segments, tests: State) -> pa.Table:
    totals, effects = segments.totals, effects_of(segments, tests)
    verdict = np.select(
        [tests.status == Status.DISCOVERY.value, np.isnan(effects.chance_differs)], [0, 1], 2
    )
    numbers: Mapping[str, NDArray[Any]] = {
        **vars(effects),
        **{column: getattr(totals, name) for name, column in _TOTALS.items()},
        **{f"_test_{name}": getattr(tests, name) for name in CARRIED},
        "share": segments.share,
        "uneven_split": uneven_splits(segments),
        "_is_bare": totals.is_bare,
    }
    columns = {
        **{name: keys[name] for name in SEGMENT_KEY},
        **{name: pa.array(values, from_pandas=True) for name, values in numbers.items()},
        "verdict": pa.array(["differs", "untestable", "consistent"], TEXT).take(verdict),
        "decided_on": dates(tests.decided_day),
        "first_date": dates(totals.first_day),
        "last_date": dates(totals.last_day),
    }
    return SEGMENT_EFFECTS.conform(pa.table(columns))
