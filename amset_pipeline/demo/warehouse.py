"""The demo's warehouse: filling its inbox, and scoring its decisions against the truth."""

import csv
import io
import math
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import pyarrow as pa

from amset_pipeline.demo import examples
from amset_pipeline.demo.logs import TRUE_LIFTS, raw_logs
from amset_pipeline.demo.platforms import export_by_platform
from amset_pipeline.demo.shop import Row, export
from tasks.operations.create import create_warehouse
from tasks.settings.details import DETAILS_FILE
from tasks.settings.file import load_settings
from warehouse.catalog.catalog import Catalog
from warehouse.catalog.commits import SETTINGS_FILE
from warehouse.errors import UserError
from warehouse.sql.database import connect, sql_file
from warehouse.storage import INBOX, Storage, storage_at
from warehouse.tables.launches import EXPERIMENTS, LAUNCHES
from warehouse.tables.results import DECISIONS


def prepare_demo(storage: Storage) -> None:
    """Make the warehouse and fill its inbox. An earlier demo keeps whatever was done to it."""
    settings = (files("amset_pipeline.demo") / SETTINGS_FILE).read_text(encoding="utf-8")
    if not storage.exists(SETTINGS_FILE):
        create_warehouse(storage, settings)
    elif settings.splitlines()[0].encode() not in storage.read(SETTINGS_FILE):
        raise UserError(
            f"{storage.location} is a warehouse with data of its own. "
            "Give the demo another folder: amset demo DIR"
        )
    tables = export()
    daily = [row for name, rows in tables.items() if name != "history.csv" for row in rows]
    tables |= {"by_platform.csv": export_by_platform(), "examples.csv": examples.export(daily)}
    for name, rows in tables.items():
        _write_once(storage, f"{INBOX}/{name}", rows)
    _write_once(storage, DETAILS_FILE, examples.details(daily))


def _write_once(storage: Storage, path: str, rows: Sequence[Row]) -> None:
    if not storage.exists(path):
        text, names = io.StringIO(), dict.fromkeys(name for row in rows for name in row)
        writer = csv.DictWriter(text, list(names), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        storage.write(path, text.getvalue().encode())


def prepare_events(demo: Storage) -> Storage:
    """A second warehouse, inside the demo's, with raw logs in place of an inbox."""
    storage = storage_at(demo.url("from-events"))
    if not storage.exists(SETTINGS_FILE):
        create_warehouse(storage, (files("amset_pipeline.demo") / "events.toml").read_text("utf-8"))
    for name, data in raw_logs().items():
        if not storage.exists(f"raw/{name}"):
            storage.write(f"raw/{name}", data)
    return storage


def ask(catalog: Catalog, query: str) -> tuple[list[str], list[tuple[Any, ...]]]:
    """The column names and rows of one of the demo's queries."""
    sections = load_settings(catalog.storage).metrics.items()
    margins = {name: own.margin or math.inf for name, own in sections if own.guardrail}
    guardrails = {"metric": pa.array(margins, pa.string()), "margin": list(margins.values())}
    with connect(catalog, [DECISIONS, EXPERIMENTS, LAUNCHES]) as connection:
        connection.register("guardrails", pa.table(guardrails))
        truth = {"metric": list(TRUE_LIFTS), "lift": list(TRUE_LIFTS.values())}
        connection.register("truth", pa.table(truth))
        result = connection.sql(sql_file(__name__, query))
        return result.columns, result.fetchall()
