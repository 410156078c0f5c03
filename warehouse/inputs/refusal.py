"""Refusing a whole file, and the limits past which that happens at once."""

from datetime import date

FILE_BYTES = 2 * 1024**3
UNPACKED_BYTES = 2 * 1024**3
LINE_BYTES = 1024**2
ROWS = 20_000_000
SHEET_CELLS = 20_000_000
ID_CHARACTERS = 500
FIRST_DATE = date(2000, 1, 1)
YEARS = 10
"""The longest span of one file's dates, and the furthest that a date may lie ahead of today."""


class Refusal(Exception):
    """Why a file cannot be read. `refusals` turns it into an error that names the file."""

    def __init__(self, cause: str, *, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line

    def about(self, file: str) -> str:
        return f"{file}: {self}" if self.line is None else f"{file}, line {self.line}: {self}"


class NoControl(Refusal):
    """Another part of the same export may hold it."""


def check_limit(amount: int, limit: int, unit: str) -> None:
    if amount > limit:
        raise Refusal(f"it is past the limit of {limit:,} {unit}. Split it, by day or by metric.")


def listed(names: list[str], most: int = 12) -> str:
    """Users' names for a message, however many and however long they are."""
    shown = ", ".join(f"`{name[:40]}`" for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
