"""Writes the manual's reference pages from the code. Run it with `make docs`."""

import ast
import inspect
import json
import re
from itertools import pairwise
from pathlib import Path

import click
from pydantic import BaseModel

import amset_pipeline
from amset_lib import Policy
from amset_lib.launch.checks import GROUPS
from amset_pipeline.cli import amset
from tasks.settings.file import sections, title_of
from tasks.settings.schema import Settings
from warehouse.sql.database import SQL_TYPES
from warehouse.tables import PUBLISHED

DOCS = Path(__file__).parents[2] / "docs" / "reference"
MARK = "<!-- The rest of this page is written by `make docs`. -->\n"


def settings_reference():
    for heading, model in sections(Settings).items():
        yield f"\n## {title_of(heading) if heading else 'Above the first section'}\n"
        yield "| Key | Default | Meaning |\n|---|---|---|"
        for key, field in model.model_fields.items():
            if f"{heading}.{key}".lstrip(".") not in sections(Settings):
                default = "required" if field.is_required() else _default(heading, key, field)
                meaning = field.description or _docstrings(model)[key]
                yield f"| `{field.alias or key}` | {default} | {_cell(meaning)} |"


def tables_reference():
    described = {}
    for table in PUBLISHED:
        yield f"\n## {table.name}\n\n{table.comment}\n"
        shared = [column for column in table.columns if column in described]
        if len(shared) == len(table.columns) > 8:
            yield f"It has the columns of `{described[shared[-1]]}`."
            continue
        if len(shared) > 8:
            yield f"It has the columns of `{described[shared[-1]]}`, and:\n"
        yield "| Column | Type | Meaning |\n|---|---|---|"
        for column in table.columns:
            if len(shared) <= 8 or column not in shared:
                yield f"| `{column.name}` | {SQL_TYPES[column.type]} | {_cell(column.comment)} |"
            described.setdefault(column, table.name)


def commands_reference():
    for name, command in amset.commands.items():
        context = click.Context(command, info_name=f"amset {name}")
        usage = " ".join(command.collect_usage_pieces(context))
        yield f"\n## {name}\n\n`amset {name} {usage}`\n"
        text = inspect.cleandoc(command.help)
        yield re.sub("\b\n(.*?)(?=\n\n|$)", r"```text\n\1\n```", text, flags=re.DOTALL) + "\n"
        yield "| Option | Meaning |\n|---|---|"
        options = [each for each in command.params if isinstance(each, click.Option)]
        for flags, meaning in filter(None, (each.get_help_record(context) for each in options)):
            yield f"| `{_cell(flags)}` | {_cell(meaning)} |"


def api_reference():
    members = {name: getattr(amset_pipeline, name) for name in amset_pipeline.__all__}
    methods = vars(amset_pipeline.Warehouse).items()
    members |= {f"Warehouse.{name}": method for name, method in methods if name[0] != "_"}
    for name in sorted(members, key=lambda name: (name.endswith("Error"), name.lower())):
        yield f"\n## {name}\n\n```text"
        if inspect.isfunction(members[name]) or name == "Warehouse":
            yield f"{name}{_arguments(members[name])}\n"
        yield f"{inspect.getdoc(members[name])}\n```"


def findings_reference():
    for module, checks in GROUPS.items():
        yield f"\n### {module.__name__.rpartition('.')[2].capitalize()}\n\n{module.__doc__}\n"
        yield "| Code | Severity | With no gain | Found when |\n|---|---|---|---|"
        for check in checks:
            severity = f"`{check.severity.name.lower()}`" + ", discredits" * check.discredits
            otherwise = {None: "not reported", check.severity: "the same"}.get(check.without_gain)
            otherwise = otherwise or f"`{check.without_gain.name.lower()}`"
            yield f"| `{check.code}` | {severity} | {otherwise} | {_cell(check.description)} |"


PAGES = {
    "launch-rule.md": findings_reference,
    "settings.md": settings_reference,
    "tables.md": tables_reference,
    "commands.md": commands_reference,
    "api.md": api_reference,
}


def page(name):
    """A page's own introduction, and after it what follows from the code."""
    introduction = (DOCS / name).read_text(encoding="utf-8").partition(MARK)[0]
    return introduction + MARK + "\n".join(PAGES[name]()) + "\n"


def _docstrings(model):
    """The text under each field. Pydantic could read it, but every command would wait for that."""
    written = (each for each in model.__mro__ if each.__module__.startswith(("tasks", "warehouse")))
    bodies = (
        ast.parse(inspect.getsource(each)).body[0].body
        for each in written
        if not each.__name__.endswith("PolicyKeys")
    )
    return {
        field.target.id: text.value.value
        for body in bodies
        for field, text in pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def _arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature(
        [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    )


def _default(heading, key, field):
    robust, paper = Policy.preset("robust"), Policy.preset("paper")
    if heading == "defaults.prior":
        robust, paper = robust.prior, paper.prior
    if not (heading.startswith("defaults") and key in vars(robust)):
        return _value(field.get_default(call_default_factory=True))
    usual, published = (_value(getattr(each, key)) for each in (robust, paper))
    return usual if usual == published else f"{usual or 'unset'}; paper: {published}"


def _value(value):
    if value in (None, {}, ()) or isinstance(value, BaseModel):
        return ""
    return f"`{json.dumps(value)}`"


def _cell(text):
    return re.sub(r"\s+", " ", text).replace("|", "\\|")


if __name__ == "__main__":
    for name in PAGES:
        (DOCS / name).write_text(page(name), encoding="utf-8")
