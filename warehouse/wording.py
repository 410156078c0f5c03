"""Numbers, lists and hints as they read in a sentence."""

import difflib
from collections.abc import Callable, Iterable, Sequence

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


def effect_size(effect: float, is_lift: bool) -> str:
    """With its sign, to three figures: a lift as a percentage, and a difference as it is."""
    rounded = float(f"{effect * (100 if is_lift else 1):.3g}")
    return (f"{rounded:+g}" if rounded else "0") + "%" * is_lift


def few(items: Sequence[object]) -> str:
    """The first few, and how many more there are."""
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return ", ".join(map(str, items[:_LISTED])) + more


def nearest(typed: str, names: Iterable[str]) -> list[str]:
    """The name most like a mistyped one, or else a few that contain it."""
    folded, typed = {name.casefold(): name for name in names}, typed.casefold()
    near = difflib.get_close_matches(typed, folded, n=1)
    return [folded[name] for name in near or [name for name in folded if typed in name][:3]]


def did_you_mean(typed: str, names: Iterable[str], quote: Callable[[str], str] = repr) -> str:
    """A question that offers the nearest names; empty if none is near."""
    near = nearest(typed, names)
    return f"Did you mean {' or '.join(map(quote, near))}?" if near else ""
