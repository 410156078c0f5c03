"""Tables, counts and progress for the terminal."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from numbers import Number

import click

_SECONDS_BETWEEN_LINES = 5


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns, with numbers to the right. No cell is ever cut short."""
    rows = list(rows)
    numeric = [
        all(isinstance(row[column], Number | None) for row in rows)
        for column in range(len(headers))
    ]
    lines = [[printable(name) for name in headers], *([_cell(v) for v in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = zip(line, widths, numeric, strict=True)
        padded = (cell.rjust(width) if right else cell.ljust(width) for cell, width, right in cells)
        click.echo("  ".join(padded).rstrip())


def printable(text: str) -> str:
    """Spell out control characters, with which a name could rewrite the terminal."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def warn(message: str) -> None:
    click.echo(f"Warning: {printable(message)}", err=True)


def show_progress(days: Sequence[date]) -> Iterable[date]:
    """A bar on a terminal; in a log, a line every few seconds."""
    if len(days) < 2:
        return days
    if not sys.stderr.isatty():
        return _log_progress(days)

    from rich.console import Console
    from rich.progress import track

    return track(days, f"Running {len(days)} days", console=Console(stderr=True), transient=True)


def _log_progress(days: Sequence[date]) -> Iterator[date]:
    shown = time.monotonic()
    for number, day in enumerate(days, 1):
        if time.monotonic() - shown > _SECONDS_BETWEEN_LINES:
            click.echo(f"Running {day}, day {number} of {len(days)}.", err=True)
            shown = time.monotonic()
        yield day


def _cell(value: object) -> str:
    if value is None:
        return ""
    return f"{value:.4g}" if isinstance(value, float) else printable(str(value))
