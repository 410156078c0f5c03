"""What failed outside the warehouse when it was last tried. No commit holds that."""

import json
from collections.abc import Sequence

from pydantic import TypeAdapter, ValidationError

from warehouse.storage import Storage

_FILE = "faults.json"
_CONTENT = TypeAdapter(dict[str, list[str]])
_ATTEMPTS = {"sources": "fetch", "alerts": "alert", "export": "export"}


def read_faults(storage: Storage) -> dict[str, list[str]]:
    """Sentences, by the section of the settings that they are about."""
    try:
        return _CONTENT.validate_json(storage.read(_FILE))
    except FileNotFoundError:
        return {}
    except ValidationError:
        return {
            section: [f"{_FILE} was damaged. The next run shows whether the {attempt} works."]
            for section, attempt in _ATTEMPTS.items()
        }


def note_faults(storage: Storage, section: str, faults: Sequence[str]) -> None:
    known = read_faults(storage)
    if known.get(section, []) != list(faults):
        storage.write(_FILE, json.dumps(known | {section: faults}).encode())
