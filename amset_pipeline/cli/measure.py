"""`amset measure`."""

from datetime import date
from typing import TYPE_CHECKING

import click

from amset_pipeline.cli.display import print_table, printable, warn
from amset_pipeline.cli.options import DAY, warehouse_option

if TYPE_CHECKING:
    from tasks.measure.outcome import Outcome
    from tasks.settings.schema import Settings

_ARMS = ("experiment", "variant", "users", "set_aside")
_MEANS = ("experiment", "metric", "variant", "users", "control's mean", "variant's mean", "remark")


@click.command(short_help="Compute metrics from exposures and events.")
@click.option("--date", "day", type=DAY, help="The last day. Default: the newest in the logs.")
@click.option(
    "--dry-run",
    is_flag=True,
    help="Show the SQL, each arm's users, the events that matched and the means; store nothing.",
)
@warehouse_option
def measure(day: date | None, dry_run: bool, warehouse: str) -> None:
    """Compute metrics from exposures and events, and store them for the next `amset run` to test.

    `amset run` also does this by itself. Use this command with --dry-run, to try a definition.
    """
    from amset_pipeline.cli.summary import print_changes
    from flows.pipeline import measure_events
    from tasks.runners.direct import Runner
    from tasks.settings.file import load_settings
    from warehouse.catalog.commits import head, open_storage
    from warehouse.errors import InputError, SettingsError

    storage = open_storage(warehouse)
    settings = load_settings(storage)
    if not settings.measured:
        raise SettingsError(
            "No metric in amset.toml comes from events. Add [exposures], an [events.NAME], and a "
            "[metrics.NAME] with `events` and `measure`."
        )
    if dry_run:
        from tasks.measure.preview import preview

        _print_preview(outcome := preview(head(storage), settings, through=day), settings)
        warnings, problems = [*outcome.missing, *outcome.cautions], outcome.refused
        if not outcome.logs:  # It has checked nothing, as when the database is down.
            warnings, problems = outcome.cautions, [*outcome.missing, *outcome.refused]
    else:
        print_changes(run := measure_events(storage, Runner(), through=day))
        warnings, problems = [*run.missing, *run.cautions], run.ingested.problems
    for warning in warnings:
        warn(warning)
    if problems:
        raise InputError("\n".join(map(printable, problems)))


def _print_preview(outcome: "Outcome", settings: "Settings") -> None:
    """The SQL comes first, so that what is left on the screen is the part to check."""
    from tasks.measure.preview import arms_of, means_of

    for query in (query for engine in outcome.engines for query in engine.readable()):
        click.echo("\n".join(map(printable, f"{query};\n".split("\n"))))
    for label, lines in outcome.logs.items():
        click.echo(printable(label))
        for name, text in lines:
            click.echo(f"  {printable(name):<12} {printable(text)}")
    for names, rows in ((_ARMS, arms_of(outcome)), (_MEANS, list(means_of(outcome, settings)))):
        if rows:
            click.echo()
            print_table(names, ([row.get(name) for name in names] for row in rows))
    click.echo("\nDry run: nothing was stored.")
