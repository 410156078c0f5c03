"""How steps get run. The flows say which steps and in what order; a runner says where."""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from datetime import date
from functools import partial
from typing import TypeVar

from tasks.batches import Batch

Result = TypeVar("Result")
Progress = Callable[[Sequence[date]], Iterable[date]]

PROGRESS: ContextVar[Progress] = ContextVar("progress", default=iter)
"""How to show a run's way through its days. A flow's parameters cannot carry a function."""

# Each thread holds a batch in memory.
THREADS = min(os.cpu_count() or 1, 8)


class Runner:
    """Runs steps in this process, with no Prefect server."""

    def progress(self, days: Sequence[date]) -> Iterable[date]:
        return PROGRESS.get()(days)

    def run(self, name: str, step: Callable[[], Result]) -> Result:
        return step()

    def map(
        self, name: str, step: Callable[[Batch], Result], batches: Sequence[Batch]
    ) -> list[Result]:
        """Run a step on each batch of metrics, side by side."""
        work = [partial(step, batch) for batch in batches]
        if len(work) == 1:
            return [self.run(name, work[0])]
        # NumPy and Arrow release the interpreter's lock while they work.
        with ThreadPoolExecutor(THREADS) as pool:
            return list(pool.map(partial(self.run, name), work))

    @property
    def workers(self) -> int:
        """The least number of batches that keeps this runner busy."""
        return 1
