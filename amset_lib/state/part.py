"""How a part of the state is declared: its arrays, each with the value that it starts from."""

from dataclasses import dataclass, field, fields
from functools import cache
from typing import dataclass_transform

import numpy as np


def starts_as(blank: np.generic, *, is_stored: bool = True) -> dict[str, np.generic | bool]:
    """An array's metadata. One that is not stored is given, or worked out anew, each day."""
    return {"blank": blank, "is_stored": is_stored}


CODE = starts_as(np.int8(0))
DAY = starts_as(np.int32(0))
FLAG = starts_as(np.False_)
NUMBER = starts_as(np.float64(np.nan))


@dataclass_transform(
    eq_default=False, kw_only_default=True, frozen_default=True, field_specifiers=(field,)
)
class Part:
    """Some arrays with one element per comparison, which are blanked together."""

    def __init_subclass__(cls) -> None:
        dataclass(cls, frozen=True, kw_only=True, eq=False)

    @classmethod
    @cache
    def blanks(cls) -> dict[str, np.generic]:
        """Each array's value for a comparison never seen."""
        own = fields(cls)  # type: ignore[arg-type]
        return {each.name: each.metadata["blank"] for each in own if each.metadata}
