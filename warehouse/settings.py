"""amset.toml: its sections, and errors that say where a mistake is and how to mend it."""

import difflib
import tomllib
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, ValidationError, field_validator, model_validator

from warehouse.catalog.commits import SETTINGS_FILE
from warehouse.errors import SettingsError
from warehouse.inputs.settings import InputSettings
from warehouse.method_settings import MethodSettings
from warehouse.section import Section
from warehouse.storage import Storage


class MetricSettings(MethodSettings):
    good: Literal["up", "down"] = "up"
    """The direction in which a change is an improvement."""

    guardrail: bool = False
    """A guardrail can stop a launch, but is never the reason for one."""


class DaskSettings(Section):
    address: str | None = None
    """A running scheduler, such as `tcp://10.0.0.5:8786`. Without it, a local cluster starts."""

    workers: int = Field(2, ge=1)
    """The local cluster's processes; with an address, how many workers to divide work among."""


class Settings(Section):
    timezone: str = "UTC"
    """Where days begin and end, for schedules and for timestamps that carry a zone."""

    first_stage: date | None = None
    """Earlier rows are history, which only teaches the priors."""

    input: InputSettings = InputSettings()
    defaults: MetricSettings = MetricSettings()
    metrics: dict[str, MetricSettings] = Field(default_factory=dict)
    dask: DaskSettings | None = None

    def for_metric(self, metric: str) -> MetricSettings:
        return self.metrics.get(metric, self.defaults)

    def record(self) -> str:
        """All that decides a stage's result, as JSON that `from_record` reads back."""
        return self.model_dump_json(
            exclude_none=True,
            include={
                "first_stage": True,
                "input": {"totals"},
                "defaults": True,
                "metrics": True,
            },
        )

    @classmethod
    def from_record(cls, record: str) -> "Settings":
        return cls.model_validate_json(record)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError('use a zone name such as "UTC" or "Europe/London"') from None
        return name

    @model_validator(mode="before")
    @classmethod
    def _inherit_defaults(cls, data: Any) -> Any:
        defaults, metrics = data.get("defaults", {}), data.get("metrics", {})
        if not isinstance(defaults, dict) or not isinstance(metrics, dict):
            return data
        return {**data, "metrics": {name: _overlay(defaults, own) for name, own in metrics.items()}}


def load_settings(storage: Storage, *, overrides: str | None = None) -> Settings:
    """The warehouse's settings, with those of the local file `overrides` laid over them."""
    name, data = storage.url(SETTINGS_FILE), storage.read(SETTINGS_FILE)
    settings = parse_settings(data, name=name)
    if overrides is None:
        return settings
    if not Path(overrides).is_file():
        raise SettingsError(f"There is no settings file at {overrides}.")
    base = tomllib.loads(_decode(data, name))
    return parse_settings(Path(overrides).read_bytes(), name=overrides, base=base)


def parse_settings(data: bytes, *, name: str, base: object = None) -> Settings:
    text = _decode(data, name)
    try:
        return Settings.model_validate(_overlay(base, tomllib.loads(text)))
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(
            f"{name} is not valid TOML: {error}. Text needs quotes, and decimals a point."
        ) from None
    except ValidationError as error:
        fault = error.errors()[0]
        path = [str(key) for key in fault["loc"]]
        raise SettingsError(f"{name}{_line_of(path, text)}: {_explain(path, fault)}") from None


def _decode(data: bytes, name: str) -> str:
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SettingsError(f"{name}, line {line}: not UTF-8. Save the file as UTF-8.") from None


def _overlay(base: object, own: object) -> object:
    if not isinstance(base, dict) or not isinstance(own, dict):
        return own
    return {**base, **{key: _overlay(base.get(key), value) for key, value in own.items()}}


def _explain(path: Sequence[str], fault: Mapping[str, Any]) -> str:
    setting = ".".join(path)
    if fault["type"] == "extra_forbidden":
        return f"unknown setting `{setting}`. {_suggest(path)}"
    remedy = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should", 1)
    if fault["type"] == "model_type":
        remedy = f"it should be a section, headed [{setting}]"
    value = "" if isinstance(fault["input"], dict) else f" = {fault['input']!r}"
    return f"`{setting}`{value} is not valid: {remedy.rstrip('.')}."


def _suggest(path: Sequence[str]) -> str:
    *section, key = path
    if section[:1] == ["metrics"]:
        section = ["defaults", *section[2:]]
    known = sections(Settings)
    for name, model in known.items():
        if key in model.model_fields:
            return f"It belongs under [{name}]." if name else "It belongs above the first section."
    choices = list(known[".".join(section)].model_fields)
    nearest = difflib.get_close_matches(key.lower(), choices, n=1)
    return f"Did you mean `{nearest[0]}`?" if nearest else f"Use one of: {', '.join(choices)}."


def sections(model: type[Section], name: str = "") -> dict[str, type[Section]]:
    """Each section below `model`, by its heading. [metrics.NAME] is as [defaults]."""
    found = {name: model}
    for key, field in model.model_fields.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if key != "metrics" and isinstance(kind, type) and issubclass(kind, Section):
                found |= sections(kind, f"{name}.{key}".lstrip("."))
    return found


def _line_of(path: Sequence[str], text: str) -> str:
    """Where a setting is: the first line by which the file has defined it."""
    lines = text.splitlines()
    for number, line in enumerate(lines, 1):
        if path and path[-1] in line:
            try:
                value: Any = tomllib.loads("\n".join(lines[:number]))
                for key in path:
                    value = value[key]
            except (tomllib.TOMLDecodeError, LookupError, TypeError):
                continue
            return f", line {number}"
    return ""
