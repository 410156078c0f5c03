"""Commands in a process of their own, which can be killed."""

import multiprocessing
import os
from itertools import count

from tests.driver import run_amset

WRITES = ("fsync", "replace", "link", "symlink")
KILLED = 9


def start(target, *arguments):
    # With the libraries loaded beforehand, a random moment falls in the work, not in the imports.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        ["tests.kills", "flows.pipeline", "tasks.report", "scipy.optimize", "pandas"]
    )
    process = context.Process(target=target, args=arguments)
    process.start()
    return process


def kill_at_write(point, *arguments, env=()):
    """Run a command that dies, with no cleaning up, at one of its writes. False if it has fewer."""
    process = start(_die_at, point, arguments, env)
    process.join()
    assert process.exitcode in (0, KILLED)
    return process.exitcode == KILLED


def _die_at(point, arguments, env):
    os.environ.update(env)  # The fork server keeps the environment that it started with.
    calls = count()

    def dying(write):
        def call(*positional, **options):
            if next(calls) == point:
                os._exit(KILLED)
            return write(*positional, **options)

        return call

    for name in WRITES:
        setattr(os, name, dying(getattr(os, name)))
    run_amset(*arguments, check=False)
