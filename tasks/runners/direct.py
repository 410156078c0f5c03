"""How steps get run. The flows say which steps and in what order; a runner says where."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Self, TypeVar

from tasks.runners.processes import cores, process_pool
from tasks.runners.progress import tracked
from warehouse.errors import AmsetError

Batch = TypeVar("Batch")
Result = TypeVar("Result")

CORES = min(cores(), 8)
"""How many batches to work on at once. Each is held in memory."""

# With fewer rows than this, a second batch costs more than its core saves.
_WORTH_DIVIDING = 20_000


class Runner:
    """Runs steps in this process, with no Prefect server. Leaving it ends any workers."""

    starts_processes = True

    def __init__(self, most_processes: int = CORES) -> None:
        self._most_processes = most_processes
        self._resources = ExitStack()
        self._processes: Executor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._processes = None
        self._resources.close()

    def workers_for(self, rows: int) -> int:
        """The least number of batches to divide so many rows into."""
        return CORES if rows >= _WORTH_DIVIDING else 1

    def perform(self, label: str, step: Callable[[Result], Result], previous: Result) -> Result:
        """Run a step on the result of the one before."""
        return step(previous)

    def log(self, message: str) -> None:
        logging.getLogger("amset").info(message)

    def map(
        self,
        label: str,
        work: Callable[[Batch], Result],
        batches: Sequence[Batch],
        *,
        holds_gil: bool = False,
    ) -> list[Result]:
        """Do some work on each batch, side by side.

        Threads share what the run has in memory, and suit work on long arrays. Work that
        `holds_gil` for seconds is worth the start of a process for each core.
        """
        if len(batches) < 2:
            return list(map(work, batches))
        if holds_gil and CORES > 1 and self.starts_processes:
            self._processes = self._processes or self._resources.enter_context(
                process_pool(self._most_processes)
            )
            try:
                return list(tracked(self._processes.map(work, batches), label, len(batches)))
            except BrokenExecutor as error:
                raise AmsetError(
                    "A worker process died, perhaps for want of memory. Nothing has changed."
                ) from error
        with ThreadPoolExecutor(CORES + 1) as pool:  # One is often waiting for the disk.
            return list(tracked(pool.map(work, batches), label, len(batches)))
