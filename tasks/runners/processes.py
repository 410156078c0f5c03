"""Worker processes for large runs. A stage is mostly small NumPy calls, which hold the GIL."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from importlib import import_module

from tasks.planning.batches import Batch
from tasks.runners.direct import CORES, Result, Runner
from warehouse.errors import AmsetError

# With fewer rows than this to work through, starting the workers costs more than they save.
_WORTH_PROCESSES = 200_000


@contextmanager
def on_every_core(runner: Runner, *, rows: int) -> Iterator[Runner]:
    """The runner, with a process for each core behind it if the work is large and stays here."""
    if runner.has_workers or CORES == 1 or rows < _WORTH_PROCESSES:
        yield runner
        return
    # Forking is not safe once Arrow, DuckDB or Prefect has started threads.
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(CORES, context, initializer=_start_worker)
    try:
        for _ in range(CORES):
            pool.submit(_load_libraries)
        yield _WithProcesses(runner, pool)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


class _WithProcesses(Runner):
    workers, has_workers = CORES, True

    def __init__(self, runner: Runner, pool: Executor) -> None:
        self._runner = runner
        self._pool = pool

    def run(self, name: str, step: Callable[[], Result]) -> Result:
        return self._runner.run(name, step)

    def map(
        self, name: str, step: Callable[[Batch], Result], batches: Sequence[Batch]
    ) -> list[Result]:
        return self._runner.map(name, partial(self._in_worker, step), batches)

    def _in_worker(self, step: Callable[[Batch], Result], batch: Batch) -> Result:
        try:
            return self._pool.submit(step, batch).result()
        except BrokenExecutor as error:
            raise AmsetError(
                "A worker process died, perhaps for want of memory. Nothing has changed."
            ) from error


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _load_libraries() -> None:
    """This takes a second, in which the parent can do other work. Arrow loads pandas on use."""
    for name in ("tasks.fit.step", "tasks.stage.step", "pandas"):
        import_module(name)


def _end_with_parent() -> None:
    """A pool's workers would otherwise outlive a killed run for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
