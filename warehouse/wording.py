"""Numbers and lists as they read in a sentence."""

from collections.abc import Sequence

_LISTED = 5


def count(number: float, noun: str, plural: str | None = None) -> str:
    whole = round(number)
    return f"{whole:,} {noun if whole == 1 else plural or noun + 's'}"


def percent(share: float) -> str:
    """With a decimal where it matters, and never rounded to none or to all."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    digits = 0 if 0.1 <= abs(share) <= 0.99 else 1
    return f"{share:.{digits}%}".replace(".0%", "%")


def few(items: Sequence[object]) -> str:
    """The first few, and how many more there are."""
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return ", ".join(map(str, items[:_LISTED])) + more
