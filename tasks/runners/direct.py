"""How steps get run. The flows say which steps and in what order; a runner says where."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from contextlib import ExitStack
from importlib import import_module
from typing import Self, TypeVar

from tasks.runners.processes import cores, process_pool
from warehouse.errors import AmsetError

Batch = TypeVar("Batch")
Result = TypeVar("Result")

CORES = min(cores(), 8)
"""How many batches to work on at once. Each is held in memory."""

# With fewer rows than this to work through, starting processes costs more than they save.
_WORTH_PROCESSES = 200_000


class Runner:
    """Runs steps in this process, with no Prefect server. Leaving it ends any workers."""

    def __init__(self) -> None:
        self._resources = ExitStack()
        self._processes: Executor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._processes = None
        self._resources.close()

    @property
    def workers(self) -> int:
        """The least number of batches that keeps this runner busy."""
        return CORES if self._processes else 1

    def perform(self, label: str, step: Callable[[Result], Result], previous: Result) -> Result:
        """Run a step on the result of the one before."""
        return step(previous)

    def log(self, message: str) -> None:
        logging.getLogger("amset").info(message)

    def expect(self, *, rows: int) -> None:
        """Start a process for each core if so many rows are worth it.

        A stage is mostly small NumPy calls, which hold the GIL.
        """
        if CORES > 1 and rows >= _WORTH_PROCESSES and not self._processes:
            self._processes = self._resources.enter_context(process_pool(CORES))
            for _ in range(CORES):
                self._processes.submit(_load_libraries)

    def map(
        self, label: str, work: Callable[[Batch], Result], batches: Sequence[Batch]
    ) -> list[Result]:
        """Do some work on each batch, side by side."""
        if self._processes:
            try:
                return list(self._processes.map(work, batches))
            except BrokenExecutor as error:
                raise AmsetError(
                    "A worker process died, perhaps for want of memory. Nothing has changed."
                ) from error
        if len(batches) == 1:
            return [work(batches[0])]
        with ThreadPoolExecutor(CORES) as pool:
            return list(pool.map(work, batches))


def _load_libraries() -> None:
    """This takes a second, in which the parent can do other work."""
    for name in ("tasks.fit.step", "tasks.stage.step"):
        import_module(name)
