"""The controls that experiments.csv names, and which stored files a change of them affects."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping

import pyarrow as pa

from tasks.settings.details import read_details
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog
from warehouse.sql.database import connect
from warehouse.tables.inputs import (
    OBSERVATIONS,
    REJECTED_ROWS,
    SEGMENT_OBSERVATIONS,
    SUPERSEDED_ROWS,
)

_HOLDERS = (OBSERVATIONS, SEGMENT_OBSERVATIONS, REJECTED_ROWS, SUPERSEDED_ROWS)


def named_controls(catalog: Catalog, settings: Settings) -> dict[str, str]:
    rows = read_details(catalog, settings.details).select(["experiment", "control"]).drop_null()
    return dict(zip(*rows.to_pydict().values(), strict=True))


def as_json(controls: Mapping[str, str]) -> str | None:
    return json.dumps(controls, sort_keys=True) if controls else None


def digest(controls: Mapping[str, str]) -> str | None:
    text = as_json(controls)
    return text and hashlib.sha256(text.encode()).hexdigest()[:16]


def by_file(catalog: Catalog, controls: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """The controls of the experiments that each stored file has rows for."""
    found: defaultdict[str, dict[str, str]] = defaultdict(dict)
    if controls:
        with connect(catalog, _HOLDERS) as connection:
            connection.register("named", pa.table({"experiment": list(controls)}))
            query = "SELECT file, experiment FROM {} WHERE experiment IN (FROM named)"
            pairs = connection.sql(" UNION ".join(query.format(table.name) for table in _HOLDERS))
            for file, experiment in pairs.fetchall():
                found[file][experiment] = controls[experiment]
    return found
