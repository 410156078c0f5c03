"""Sending each destination what it has yet to receive.

A receipt is written after its message has gone. So a crash or a slow answer may repeat a message,
but cannot lose one.
"""

from pydantic import BaseModel, ValidationError

from tasks.alert.digest import Digest
from tasks.alert.news import read_news
from tasks.faults import note_faults
from tasks.settings.schema import AlertSettings
from warehouse.catalog.catalog import Catalog
from warehouse.errors import SettingsError
from warehouse.sql.published import REPORT
from warehouse.storage import Folder, Storage
from warehouse.tables.launches import EXPERIMENTS

RECEIPTS = "alerts.json"


class _Receipts(BaseModel):
    received: dict[str, list[str]] = {}
    """By a destination's key, the runs whose news it has."""
    listed: list[str] = []
    """The keys that were last sent to."""

    def welcome(self, keys: list[str]) -> None:
        """A mended URL gets what the one it replaces missed, and an added one what all missed."""
        replaced = [set(self.received.get(key, ())) for key in self.listed if key not in keys]
        everyone = map(set, self.received.values())
        had = set.intersection(*replaced) if replaced else set[str]().union(*everyone)
        self.received = {key: sorted(had) for key in keys} | self.received
        self.listed = keys or self.listed


def deliver(catalog: Catalog, settings: AlertSettings) -> tuple[int, list[str]]:
    """Return the number of messages sent, and a sentence for each that could not be."""
    from tasks.alert.destinations import destinations

    storage, news, sent = catalog.storage, read_news(catalog), 0
    receipts, runs = _read(storage), sorted({each.run for each in news})
    try:
        listed, faults = destinations(settings.urls_env), []
    except SettingsError as error:
        listed, faults = [], [str(error)]
    receipts.welcome([each.key for each in listed])
    _write(storage, receipts)
    rows = catalog.read(EXPERIMENTS, columns=["experiment", "variant", "recommendation"])
    advice = {
        (row["experiment"], row["variant"]): row["recommendation"] for row in rows.to_pylist()
    }
    for destination in listed:
        received = set(receipts.received[destination.key])
        if waiting := [each for each in news if each.run not in received]:
            digest = Digest(waiting, advice, link_to_report(storage, settings))
            if fault := destination.send(digest.title, digest.body):
                faults.append(f"{fault} The next run tries again.")
            else:
                receipts.received[destination.key], sent = runs, sent + 1
                _write(storage, receipts)
    note_faults(storage, "alerts", [f"{fault} Or run `amset alerts`." for fault in faults])
    return sent, faults


def send_test(storage: Storage, settings: AlertSettings) -> dict[str, str | None]:
    """Each destination's name, and what went wrong with it, if anything did."""
    from tasks.alert.destinations import destinations

    text = f"Alerts will arrive here.\n{link_to_report(storage, settings)}"
    return {
        each.name: each.send("Experiments: a test", lambda most: text)
        for each in destinations(settings.urls_env)
    }


def cautions(settings: AlertSettings) -> list[str]:
    """A sentence for each destination that works, but is unsafe."""
    from tasks.alert.destinations import destinations

    try:
        return [each.caution for each in destinations(settings.urls_env) if each.caution]
    except SettingsError:  # Delivery tells of that.
        return []


def link_to_report(storage: Storage, settings: AlertSettings) -> str:
    if settings.link:
        return settings.link.partition("#")[0]
    return (storage.root / REPORT).as_uri() if isinstance(storage, Folder) else storage.url(REPORT)


def _read(storage: Storage) -> _Receipts:
    try:
        return _Receipts.model_validate_json(storage.read(RECEIPTS))
    except (FileNotFoundError, ValidationError):
        return _Receipts()


def _write(storage: Storage, receipts: _Receipts) -> None:
    if receipts != _read(storage):
        storage.write(RECEIPTS, receipts.model_dump_json().encode())
