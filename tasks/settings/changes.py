"""How today's amset.toml and experiments.csv differ from those of the last stage."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow.compute as pc

from tasks.settings.details import DETAILS_FILE, read_details, without_outcomes
from tasks.settings.schema import AlertSettings, Settings, overlay
from warehouse.catalog.catalog import Catalog
from warehouse.catalog.commits import SETTINGS_FILE
from warehouse.tables.logs import METRICS, RUNS
from warehouse.wording import few

Keys = dict[str, Any]

# More changes than these are counted, and longer values, such as a query, are not shown.
_MOST_CHANGES, _LONGEST_VALUE = 20, 40


def last_settings(catalog: Catalog) -> Settings | None:
    """The part of the last stage's settings that decides results."""
    last = catalog.last_stage
    return Settings.from_record(catalog.stages[last]) if last else None


def last_keys(catalog: Catalog) -> Keys | None:
    """Every key that the last stage ran with; before the first stage, those of the last run."""
    runs = catalog.read(RUNS, columns=["last_date", "settings"])
    runs = runs.filter(pc.field("last_date").is_valid()) or runs
    if not len(runs):
        return None
    keys: Keys = overlay(keys_of(Settings()), json.loads(runs["settings"][-1].as_py()))
    if staged := last_settings(catalog):
        # A backfill with --to leaves the last stage with the settings that it had.
        own = keys_of(staged)
        keys |= {section: own[section] for section in ("defaults", "metrics", "launch")}
    return keys


def last_alerts(catalog: Catalog) -> AlertSettings | None:
    section = (last_keys(catalog) or {}).get("alerts")
    return AlertSettings.model_validate(section) if section else None


def keys_of(settings: Settings) -> Keys:
    return settings.model_dump(mode="json", exclude_none=True)


def settings_changed(catalog: Catalog, settings: Settings) -> bool:
    """Whether the next stage's results could differ for that reason."""
    before = last_settings(catalog)
    if before is None:
        return False
    return before.decisive() != settings.decisive() or any(
        _changed_details(catalog, before, settings)
    )


def differences(catalog: Catalog, settings: Settings) -> list[str]:
    """A sentence for each of the two files that has changed."""
    before, keys = last_settings(catalog), last_keys(catalog)
    if before is None or keys is None:
        return []
    changes = {
        SETTINGS_FILE: list(_changed_settings(keys, keys_of(settings))),
        DETAILS_FILE: list(_changed_details(catalog, before, settings)),
    }
    return [
        f"Since the last stage, {file} has changed: {'; '.join(_first(own))}."
        for file, own in changes.items()
        if own
    ]


def losses(catalog: Catalog, settings: Settings) -> Iterator[str]:
    """A sentence for each protection that the last stage had, and the next will not."""
    before = last_settings(catalog)
    if before is None:
        return
    metrics = sorted({*catalog.read(METRICS)["metric"].to_pylist(), *before.metrics})
    pairs = [(name, before.for_metric(name), settings.for_metric(name)) for name in metrics]
    if lost := [name for name, old, new in pairs if old.guardrail and not new.guardrail]:
        yield (
            f"{SETTINGS_FILE} has lost the guardrail {few(lost)}, which can now be the reason for "
            "a launch. If that is a slip, put back guardrail = true."
        )
    for was, now in (("down", "rise"), ("up", "fall")):
        if turned := [name for name, old, new in pairs if old.good == was != new.good]:
            yield (
                f'{SETTINGS_FILE} has lost good = "{was}" for {few(turned)}, so a {now} now counts '
                "as better. If that is a slip, put it back."
            )
    blocked, block = (own.launch.blocking_dimensions for own in (before, settings))
    if blocked and block is not None and (freed := sorted({*blocked} - {*block})):
        yield (
            f"{SETTINGS_FILE} has lost the blocking dimension {few(freed)}, so harm there no "
            "longer holds back a launch. If that is a slip, put it back."
        )
    if last_alerts(catalog) and not settings.alerts:
        yield f"{SETTINGS_FILE} has lost its [alerts], so no more messages will be sent."
    if before.details and not settings.details:
        yield (
            f"{DETAILS_FILE} has been deleted or has no rows left, so its primary metrics, "
            "controls and days no longer apply. If that is a slip, put it back."
        )


def _changed_settings(old: Keys, new: Keys) -> Iterator[str]:
    usual = dict(_changed_keys(old["defaults"], new["defaults"]))
    sections = (
        {name: own for name, own in keys.items() if name != "metrics"} for keys in (old, new)
    )
    for key, values in _changed_keys(*sections):
        yield _change(key, *values)
    for name in sorted(old["metrics"].keys() | new["metrics"].keys()):
        sections = (keys["metrics"].get(name, keys["defaults"]) for keys in (old, new))
        for key, values in _changed_keys(*sections):
            if values != usual.get(key):  # A metric that follows [defaults] is no news.
                yield _change(f"metrics.{name}.{key}", *values)


def _changed_details(catalog: Catalog, before: Settings, settings: Settings) -> Iterator[str]:
    if before.details == settings.details:
        return
    old, new = (
        {row["experiment"]: row for row in without_outcomes(rows).to_pylist()}
        for rows in (read_details(catalog, each.details) for each in (before, settings))
    )
    if removed := sorted(old.keys() - new.keys()):
        yield f"it no longer has {few(removed)}"
    for name in sorted(old.keys() & new.keys()):
        for column, values in _changed_keys(old[name], new[name]):
            yield _change(f"{column} of {name}", *values)
    if added := sorted(new.keys() - old.keys()):
        yield f"it now has {few(added)}"


def _changed_keys(
    old: Mapping[str, Any], new: Mapping[str, Any]
) -> Iterator[tuple[str, tuple[Any, Any]]]:
    """Each dotted key whose value differs, with both values."""
    for key in dict.fromkeys([*old, *new]):
        was, now = old.get(key), new.get(key)
        if isinstance(was, dict) or isinstance(now, dict):
            for inner, values in _changed_keys(was or {}, now or {}):
                yield f"{key}.{inner}", values
        elif was != now:
            yield key, (was, now)


def _change(key: str, old: object, new: object) -> str:
    was, now = (
        "not set" if value is None else json.dumps(value, ensure_ascii=False, default=str)
        for value in (old, new)
    )
    if max(len(was), len(now)) > _LONGEST_VALUE:
        return f"{key} is different"
    return f"{key} was {was}, and is {now}"


def _first(changes: list[str]) -> list[str]:
    more = len(changes) - _MOST_CHANGES
    return [*changes[:_MOST_CHANGES], f"and {more:,} more"] if more > 0 else changes
