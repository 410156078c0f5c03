"""Sharing a study's repetitions among processes."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from amset_lib.simulation.study import Counts, Row, Study, play

_REPETITIONS_A_JOB = 10


def cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def pool_of(workers: int) -> Iterator[Executor]:
    """Workers that drop what is still queued if the run is interrupted."""
    pool: Executor = ThreadPoolExecutor(1)
    if workers > 1:
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def run_study(
    study: Study, pool: Executor, *, repetitions: int, seed: int, advance: Callable[[int], None]
) -> list[Row]:
    """The rows of `study.run`, with `advance` told of repetitions as they finish."""
    numbers = range(repetitions)
    shares = [
        numbers[first : first + _REPETITIONS_A_JOB] for first in numbers[::_REPETITIONS_A_JOB]
    ]
    jobs = [
        [pool.submit(play, world, each, seed=seed) for each in shares] for world in study.worlds
    ]
    rows: list[Row] = []
    for world, futures in zip(study.worlds, jobs, strict=True):
        played: list[Counts] = []
        for future in futures:
            played += future.result()
            advance(len(future.result()))
        rows += study.rows(world, played)
    return rows


def _start_worker() -> None:
    # SciPy brings its own BLAS, which must be loaded before its threads can be limited.
    import scipy.linalg  # noqa: F401

    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
