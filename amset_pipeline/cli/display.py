"""Tables and warnings for the terminal."""

from collections.abc import Iterable, Sequence
from numbers import Number

import click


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


def _cell(value: object) -> str:
    if value is None:
        return ""
    return f"{value:.4g}" if isinstance(value, float) else printable(str(value))
