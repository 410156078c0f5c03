"""The public interface, pinned in surface.txt. A line may be added there, but never taken away.

`python -m tests.test_surface` prints the present interface.
"""

import dataclasses
import enum
import inspect
from pathlib import Path

import click

import amset_lib
import amset_pipeline
from amset_pipeline.cli import amset
from flows import prefect_flows
from tasks.settings.file import sections
from tasks.settings.schema import Settings
from warehouse.sql.database import SQL_TYPES
from warehouse.tables import PUBLISHED


def surface():
    yield from _libraries()
    context = click.Context(amset)
    for name in amset.list_commands(context):
        yield f"command {name}"
        for parameter in amset.get_command(context, name).params:
            yield from (f"command {name} {flag}" for flag in parameter.opts)
    for flow in (prefect_flows.nightly, prefect_flows.fit_priors, prefect_flows.backfill):
        yield from _parameters(f"flow {flow.name} {flow.fn.__name__}", flow.fn)
    for heading, section in sections(Settings).items():
        keys = (field.alias or key for key, field in section.model_fields.items())
        yield from (f"setting {f'{heading}.{key}'.lstrip('.')}" for key in keys)
    for table in PUBLISHED:
        for column in table.columns:
            yield f"column {table.name}.{column.name} {SQL_TYPES[column.type]}"


def _libraries():
    for name in amset_lib.__all__:
        yield from _python(name, getattr(amset_lib, name))
    for name in amset_pipeline.__all__:
        value = getattr(amset_pipeline, name)
        if name.endswith("Error"):
            yield f"python amset_pipeline.{name}"
        else:
            yield from _python(f"amset_pipeline.{name}", value)
    for name in ("ingest", "run", "sql"):
        method = getattr(amset_pipeline.Warehouse, name)
        yield from _parameters(f"python amset_pipeline.Warehouse.{name}", method)


def _python(name, value):
    yield f"python {name}"
    if isinstance(value, enum.EnumType):
        yield from (f"python {name}.{member.name} = {member.value}" for member in value)
    elif dataclasses.is_dataclass(value):
        # A class's public members are those that its docstring names.
        for member in {*vars(value), *(field.name for field in dataclasses.fields(value))}:
            if f" {member}: " in value.__doc__ or f"{name}.{member}" in value.__doc__:
                yield f"python {name}.{member}"
        if name not in ("State", "amset_pipeline.Analysis", "amset_pipeline.Night"):
            yield from _parameters(f"python {name}", value)
    else:
        yield from _parameters(f"python {name}", value)


def _parameters(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"position {position}"
        need = "required" if parameter.default is parameter.empty else "optional"
        yield f"{name}({parameter.name}) {place}, {need}"


def test_the_public_interface_is_the_pinned_one():
    pinned = set(Path(__file__).with_name("surface.txt").read_text().splitlines())
    assert pinned - set(surface()) == set(), "these promises are broken"
    assert set(surface()) - pinned == set(), "pin these, or make them private"


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
