"""Reading amset.toml, with errors that say where a mistake is and how to mend it."""

import tomllib
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any, get_args

from pydantic import ValidationError

from tasks.settings.blank import read_unless_blank
from tasks.settings.details import DETAILS_FILE, Details
from tasks.settings.schema import OwnKeys, Settings, SharedKeys, overlay
from warehouse.catalog.commits import SETTINGS_FILE
from warehouse.errors import SettingsError
from warehouse.section import Section
from warehouse.storage import Storage
from warehouse.wording import did_you_mean

_WITH_URLS = ("sources", "exposures", "events", "export", "alerts")
_NAMED = ("metrics", "sources", "events")
# These two have one type, but each heading has keys of its own.
_KEYS_UNDER: dict[str, type[Section]] = {"defaults": SharedKeys, "metrics": OwnKeys}


def settings_template(*, totals: str, preset: str) -> str:
    template = (files("tasks.settings") / "template.toml").read_text(encoding="utf-8")
    return Template(template).substitute(totals=totals, preset=preset)


def load_settings(storage: Storage, *, overrides: str | None = None) -> Settings:
    """amset.toml with the local file `overrides` laid over it, and experiments.csv."""
    name, data = storage.url(SETTINGS_FILE), read_unless_blank(storage, SETTINGS_FILE) or b""
    settings = parse_settings(data, name=name)
    if overrides is not None:
        text = _read(Path(overrides))
        keys = overlay(_keys(decode(data, name), name), _keys(text, overrides))
        settings = validate_settings(keys, name=overrides, text=text)
    if read_unless_blank(storage, DETAILS_FILE) is None:
        return settings
    with storage.local_copy(DETAILS_FILE) as path:
        return with_details_file(settings, path, name=storage.url(DETAILS_FILE))


def with_details_file(settings: Settings, path: Path, *, name: str) -> Settings:
    from warehouse.inputs.details.read import read_details_file

    file = read_details_file(path, settings.input, name=name, timezone=settings.timezone)
    return settings.with_details(Details.of(*file)) if len(file.rows) else settings


def parse_settings(data: bytes, *, name: str) -> Settings:
    text = decode(data, name)
    return validate_settings(_keys(text, name), name=name, text=text)


def read_settings(file: Path) -> Any:
    """A local file's keys."""
    return _keys(_read(file), str(file))


def validate_settings(keys: object, *, name: str, text: str = "") -> Settings:
    try:
        return Settings.model_validate(keys)
    except ValidationError as error:
        fault = error.errors()[0]
        path = [str(key) for key in fault["loc"]]
        raise SettingsError(f"{name}{_line_of(path, text)}: {_explain(path, fault)}") from None


def _read(file: Path) -> str:
    if not file.is_file():
        raise SettingsError(f"There is no settings file at {file}.")
    return decode(file.read_bytes(), str(file))


def _keys(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(
            f"{name} is not valid TOML: {error}. Text needs quotes, and decimals a point."
        ) from None


def decode(data: bytes, name: str) -> str:
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SettingsError(f"{name}, line {line}: not UTF-8. Save the file as UTF-8.") from None


def _explain(path: Sequence[str], fault: Mapping[str, Any]) -> str:
    setting = ".".join(path)
    if fault["type"] == "extra_forbidden":
        return f"unknown setting `{setting}`. {_suggest(path)}"
    remedy = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should", 1)
    if fault["type"] == "model_type":
        remedy = f"it should be a section, headed [{setting}]"
    # A URL may have been put where the name of its variable belongs.
    value = (
        ""
        if isinstance(fault["input"], dict) or path[0] in _WITH_URLS
        else f" = {fault['input']!r}"
    )
    return f"`{setting}`{value} is not valid: {remedy.rstrip('.')}."


def _suggest(path: Sequence[str]) -> str:
    *section, key = path
    known = sections(Settings)
    if places := [name for name, model in known.items() if key in model.model_fields]:
        homes = (
            f"under {title_of(name)}" if name else "above the first section" for name in places
        )
        return f"It belongs {' or '.join(homes)}."
    if section and section[0] in _NAMED:
        del section[1]
    heading = ".".join(section)
    models = (known.get(each) for each in {heading, heading.replace("metrics", "defaults")})
    fields = (field for model in models if model for field in model.model_fields.items())
    choices = sorted(field.alias or name for name, field in fields)
    return did_you_mean(key, choices, "`{}`".format) or f"Use one of: {', '.join(choices)}."


def sections(model: type[Section], name: str = "") -> dict[str, type[Section]]:
    """Each section below `model`, by its heading without any NAME."""
    found = {name: model}
    for key, field in model.model_fields.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, Section):
                found |= sections(_KEYS_UNDER.get(key, kind), f"{name}.{key}".lstrip("."))
    return found


def title_of(heading: str) -> str:
    """As it is written in the file, such as [metrics.NAME.per]."""
    first, dot, rest = heading.partition(".")
    return f"[{first}{'.NAME' * (first in _NAMED)}{dot}{rest}]"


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
