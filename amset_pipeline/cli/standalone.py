"""What the commands that need no warehouse share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import click

from amset_pipeline.cli.display import warn
from amset_pipeline.cli.options import DAY, json_option
from warehouse.wording import count

if TYPE_CHECKING:
    from tasks.run import Run
    from tasks.settings.schema import Settings

Command = TypeVar("Command", bound=Callable[..., None])
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_OPTIONS = (
    click.argument(
        "files", nargs=-1, required=True, metavar="FILE...", type=click.Path(path_type=Path)
    ),
    click.option("--control", metavar="NAME", help="The control's name, if it is not `control`."),
    click.option(
        "--start-date",
        type=DAY,
        help="Day 1, for files that count days, or whose dates lack a year.",
    ),
    click.option("--config", type=_FILE, help="A settings file, whose keys override amset.toml's."),
    click.option("--experiments", type=_FILE, help="A file to use in place of experiments.csv."),
    click.option(
        "-w",
        "--warehouse",
        metavar="DIR",
        envvar="AMSET_WAREHOUSE",
        help="Take amset.toml and experiments.csv from here, and change nothing. Default: "
        "$AMSET_WAREHOUSE, else this folder if it has them.",
    ),
    json_option,
)


def standalone_options(command: Command) -> Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def chosen_settings(
    warehouse: str | None, config: Path | None, experiments: Path | None, control: str | None
) -> "Settings":
    """No row of the files is history, whatever `first_stage` says."""
    from tasks.settings.file import load_settings, with_details_file
    from warehouse.catalog.commits import open_storage
    from warehouse.storage import storage_at

    storage = open_storage(warehouse) if warehouse else storage_at(".")
    settings = load_settings(storage, overrides=str(config) if config else None)
    if experiments:
        settings = with_details_file(settings, experiments, name=str(experiments))
    named = settings.input.model_copy(update={"control": control} if control else {})
    return settings.model_copy(update={"first_stage": None, "input": named})


def warn_of_input(run: "Run") -> None:
    from warehouse.tables.inputs import REJECTED_ROWS

    for caution in dict.fromkeys(run.ingested.cautions):
        warn(caution)
    if len(rejected := run.catalog.read(REJECTED_ROWS)):
        [first] = rejected.sort_by([("file", "ascending"), ("line", "ascending")])[:1].to_pylist()
        warn(
            f"{count(len(rejected), 'row was', 'rows were')} rejected. "
            f"{first['file']}, line {first['line']}: {first['reason']}"
        )
