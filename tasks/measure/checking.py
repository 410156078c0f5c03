"""Checking a metric's definition, with errors that name the key."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import pyarrow.compute as pc

from tasks.measure.survey import Events
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog
from warehouse.events.columns import condition
from warehouse.events.settings import Definition
from warehouse.inputs.refusal import Refusal
from warehouse.tables.logs import METRICS
from warehouse.wording import did_you_mean


def check_definition(metric: str, settings: Settings, catalog: Catalog) -> None:
    """What can be checked without opening a log."""
    own = settings.metrics[metric]
    for key, remedy in own.faults():
        raise Refusal(f"`{key}` is not valid: {remedy}")
    if own.totals not in (None, settings.totals(metric)):
        raise Refusal("`totals` follows from `window_days` here. Leave it out.")
    if settings.exposures is None:
        raise Refusal("`events` needs a section [exposures] too.")
    for per, term in own.terms.items():
        if (log := settings.events.get(term.events or "")) is None:
            hint = did_you_mean(term.events, settings.events) if term.events else ""
            raise Refusal(
                f"`{per}events` must be the NAME of a section [events.NAME]. {hint}".rstrip()
            )
        if term.where and log.files:
            with _about(f"{per}where"):
                condition(term.where, "duckdb")
    if len({settings.events[name].url_env for name in own.tables}) > 1:
        raise Refusal("`per.events` must be in the same database as `events`, or both in files.")
    if len(catalog.read(METRICS, metrics=[metric]).filter(pc.field("scale") == "z")):
        raise Refusal("earlier files gave z-scores for this metric. Give it another name.")


def check_columns(definition: Definition, events: Mapping[str, Events]) -> None:
    for per, term in definition.terms.items():
        log = events[term.events or ""].log
        for key, text, read in (
            ("column", term.column, log.number),
            ("where", term.where, log.condition),
        ):
            if text:
                with _about(per + key):
                    read(text)


def sharing_events(tables: Mapping[str, set[str]]) -> list[list[str]]:
    """The metrics in groups, of which no two read the same table."""
    groups: list[list[str]] = []
    for metric, own in tables.items():
        linked = [group for group in groups if any(own & tables[other] for other in group)]
        groups = [group for group in groups if group not in linked]
        groups.append([*(other for group in linked for other in group), metric])
    return groups


@contextmanager
def _about(key: str) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise Refusal(f"`{key}`: {refusal}") from None
