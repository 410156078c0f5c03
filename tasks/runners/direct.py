"""How steps get run. The flows say which steps and in what order; a runner says where."""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from datetime import date
from typing import TypeVar

from tasks.planning.batches import Batch

Result = TypeVar("Result")
Progress = Callable[[Sequence[date]], Iterable[date]]

PROGRESS: ContextVar[Progress] = ContextVar("progress", default=iter)
"""How to show a run's way through its days. A flow's parameters cannot carry a function."""

_USABLE = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
CORES = min(_USABLE or 1, 8)
"""How many batches to work on at once. Each is held in memory."""


class Runner:
    """Runs steps in this process, with no Prefect server."""

    workers = 1
    """The least number of batches that keeps this runner busy."""
    has_workers = False
    """Whether batches already go to other processes."""

    def run(self, name: str, step: Callable[[], Result]) -> Result:
        return step()

    def map(
        self, name: str, step: Callable[[Batch], Result], batches: Sequence[Batch]
    ) -> list[Result]:
        """Run a step on each batch of metrics, side by side."""
        if len(batches) == 1:
            return [step(batches[0])]
        with ThreadPoolExecutor(CORES) as pool:
            return list(pool.map(step, batches))
