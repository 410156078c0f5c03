"""Each past month's stages and parts, in a file that commits share.

A commit therefore holds only its latest month, however old the warehouse is. Like a part, a
month's file is named by its content and never changes.
"""

import hashlib
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Self

from pydantic import BaseModel

from warehouse.catalog.parts import DATA, Part
from warehouse.errors import DamageError
from warehouse.storage import FileInfo, Storage

_FOLDER = f"{DATA}/months"
_PATH = re.compile(rf"{_FOLDER}/\d{{4}}-\d\d-[0-9a-f]{{20}}\.json")


class Listing(BaseModel):
    """Some stages and parts."""

    settings: list[str]
    stages: dict[date, int]
    """Each stage's place in `settings`, which most of them share."""
    parts: tuple[Part, ...]

    @classmethod
    def of(cls, stages: Mapping[date, str], parts: Sequence[Part]) -> Self:
        settings = list(dict.fromkeys(stages.values()))
        places = {day: settings.index(used) for day, used in stages.items()}
        return cls(settings=settings, stages=places, parts=tuple(parts))

    def settings_by_stage(self) -> dict[date, str]:
        return {day: self.settings[used] for day, used in self.stages.items()}


def by_month(
    stages: Mapping[date, str], parts: Sequence[Part]
) -> tuple[dict[str, Listing], Listing]:
    """The months before that of the last stage, and all the rest."""
    latest = max(stages, default=date.min).replace(day=1)

    def month_of(day: date | None) -> str:
        return day.isoformat()[:7] if day and day < latest else ""

    months = defaultdict[str, tuple[dict[date, str], list[Part]]](lambda: ({}, []))
    for day, settings in stages.items():
        months[month_of(day)][0][day] = settings
    # By table, so that a month that has not changed comes out the same.
    for part in sorted(parts, key=lambda part: part.table):
        months[month_of(part.day)][1].append(part)
    rest = Listing.of(*months.pop("", ({}, [])))
    return {month: Listing.of(*months[month]) for month in sorted(months)}, rest


def month_path(month: str, sha256: str) -> str:
    return f"{_FOLDER}/{month}-{sha256[:20]}.json"


def read_month(storage: Storage, month: str, sha256: str) -> Listing:
    path = month_path(month, sha256)
    try:
        data = storage.read(path)
    except FileNotFoundError:
        raise DamageError(f"{storage.url(path)} is missing. Copy it from a backup.") from None
    if hashlib.sha256(data).hexdigest() != sha256:
        raise DamageError(f"{storage.url(path)} is damaged. Copy it from a backup.")
    return Listing.model_validate_json(data)


def list_months(storage: Storage) -> list[FileInfo]:
    return [file for file in storage.list(_FOLDER) if _PATH.fullmatch(file.path)]
