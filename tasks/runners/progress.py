"""Telling a person how far some work has come. A flow's parameters could not carry this."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

Display = Callable[[str, int], AbstractContextManager[Callable[[], None]]]
"""Given what is being done and its number of steps, it yields a function to call after each."""

DISPLAY: ContextVar[Display | None] = ContextVar("display", default=None)


def tracked(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    """Only the outermost work is shown."""
    display = DISPLAY.get()
    if display is None or total < 2:
        yield from items
        return
    DISPLAY.set(None)
    try:
        with display(label, total) as advance:
            for item in items:
                yield item
                advance()
    finally:
        DISPLAY.set(display)
