"""The parts that a run has lately written or read, so that it need not read them again.

A part never changes, so what is kept here cannot go stale. This is how a catch-up or a backfill
carries its state from day to day.
"""

from collections import OrderedDict
from threading import Lock
from typing import Any

import pyarrow as pa

from warehouse.catalog.parts import Part

_MOST_BYTES = 200 * 2**20


class Recent:
    def __init__(self) -> None:
        self._tables: OrderedDict[object, tuple[pa.Table, int]] = OrderedDict()
        self._bytes, self._lock = 0, Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Recent, ()  # A worker process starts with none.

    def get(self, part: Part) -> pa.Table | None:
        with self._lock:
            if _key(part) not in self._tables:
                return None
            self._tables.move_to_end(_key(part))
            return self._tables[_key(part)][0]

    def keep(self, part: Part, rows: pa.Table) -> None:
        size = rows.get_total_buffer_size()
        with self._lock:
            if _key(part) not in self._tables and size <= _MOST_BYTES / 4:
                self._tables[_key(part)], self._bytes = (rows, size), self._bytes + size
            while self._bytes > _MOST_BYTES:
                self._bytes -= self._tables.popitem(last=False)[1][1]


def _key(part: Part) -> object:
    return part.path, part.state
