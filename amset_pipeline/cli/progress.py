"""Progress with the time left: a bar in a terminal, and a line every few seconds in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta

import click

from tasks.runners.progress import DISPLAY

# Work that is over sooner shows nothing.
_SECONDS_BEFORE_A_BAR, _SECONDS_BETWEEN_LINES = 0.5, 5


@contextmanager
def showing_progress() -> Iterator[None]:
    token = DISPLAY.set(_bar if sys.stderr.isatty() else _lines)
    try:
        yield
    finally:
        DISPLAY.reset(token)


class _Clock:
    def __init__(self, total: int) -> None:
        self.done, self._total, self._began = 0, total, time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    def tick(self) -> str:
        self.done += 1
        left = timedelta(seconds=round(self.elapsed * (self._total / self.done - 1)))
        return f"{self.done:,} of {self._total:,}, about {left} left"


@contextmanager
def _lines(label: str, total: int) -> Iterator[Callable[[], None]]:
    clock, shown = _Clock(total), 0.0

    def advance() -> None:
        nonlocal shown
        text = clock.tick()
        if clock.elapsed - shown > _SECONDS_BETWEEN_LINES and clock.done < total:
            click.echo(f"{label.capitalize()}: {text}.", err=True)
            shown = clock.elapsed

    yield advance


@contextmanager
def _bar(label: str, total: int) -> Iterator[Callable[[], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress

    clock = _Clock(total)
    columns = ("{task.description}", BarColumn(), "{task.fields[text]}")
    bar = Progress(*columns, console=Console(stderr=True), transient=True)
    task = bar.add_task(label.capitalize(), total=total, text="")

    def advance() -> None:
        bar.update(task, text=clock.tick(), completed=clock.done)
        if clock.elapsed > _SECONDS_BEFORE_A_BAR and not bar.live.is_started:
            stack.enter_context(bar)

    with ExitStack() as stack:
        yield advance
