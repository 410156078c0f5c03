"""What failed outside the warehouse when it was last tried. No commit holds that."""

import json
from collections.abc import Sequence

from warehouse.storage import Storage

_FILE = "faults.json"


def read_faults(storage: Storage) -> dict[str, list[str]]:
    """Sentences, by the section of the settings that they are about."""
    try:
        return dict(json.loads(storage.read(_FILE)))
    except (FileNotFoundError, TypeError, ValueError):
        return {}


def note_faults(storage: Storage, section: str, faults: Sequence[str]) -> None:
    known = read_faults(storage)
    if known.get(section, []) != list(faults):
        storage.write(_FILE, json.dumps(known | {section: faults}).encode())
