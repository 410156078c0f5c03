"""The commands that run a flow: `run`, `fit`, `backfill` and `serve`."""

import signal
import sys
from datetime import date
from typing import Any

import click

from amset_pipeline.cli.options import DAY, direct_option, warehouse_option

_MOST_CHANGES = 200


@click.command()
@warehouse_option
@click.option("--date", "day", type=DAY, help="The last day to run. Default: the newest with data.")
@direct_option
def run(warehouse: str, day: date | None, direct: bool) -> None:
    """Run the nightly flow.

    Ingests the inbox; then, for each day not yet run, fits the priors that are due and runs the
    stage; then audits and publishes.
    """
    from amset_pipeline.cli import summary
    from amset_pipeline.cli.launch import start_nightly
    from tasks.settings.changes import settings_changed
    from warehouse.catalog.commits import open_storage

    result = start_nightly(open_storage(warehouse), day, direct=direct)
    catalog = result.catalog
    summary.print_ingested(result)
    if result.days:
        summary.print_days(result)
        summary.print_report(catalog)
    elif catalog.last_stage:
        click.echo(f"No new day to run: the last stage is {catalog.last_stage}.")
        if settings_changed(catalog, result.settings):
            click.echo("Settings have changed. They apply from the next day, or with a backfill.")
        if day in catalog.stages:
            click.echo(f"To run that day again: amset backfill --from {day}")
    elif catalog.newest_data:
        click.echo("No day to run: every row so far is history, or dated after --date.")
    else:
        click.echo(f"No data yet. Put tables in {catalog.storage.url('inbox')}, and run again.")
    summary.print_problems(result)


@click.command()
@warehouse_option
@click.option("--date", "day", type=DAY, help="Use data dated before this day. Default: all data.")
@direct_option
def fit(warehouse: str, day: date | None, direct: bool) -> None:
    """Fit every metric's prior now.

    The nightly flow fits priors by itself when they are due. The priors from this command are
    used from --date, or from the next stage if that day has run.
    """
    from amset_pipeline.cli import summary
    from flows import pipeline
    from flows.deploy.launch import launch
    from tasks.operations.summary import prior_summary
    from tasks.runners.direct import Runner
    from warehouse.catalog.commits import open_storage
    from warehouse.wording import count

    storage = open_storage(warehouse)
    if direct:
        result = pipeline.fit_priors(storage, Runner(), before=day)
    else:
        result = launch("fit_priors", storage, day=day)
    summary.print_changes(result)
    assert result.fitted_for
    priors = prior_summary(result.catalog, result.fitted_for)
    metrics = count(len(set(priors["metric"].to_pylist())), "metric")
    click.echo(f"Fitted priors for {metrics}, to serve from {result.fitted_for}.")
    if len(priors):
        click.echo()
        summary.print_rows(priors[: summary.MOST_ROWS].to_pylist(), of=len(priors), table="priors")


@click.command()
@warehouse_option
@click.option("--from", "start", type=DAY, required=True, help="The first day to run again.")
@click.option(
    "--to",
    "end",
    type=DAY,
    help="The last day to take corrected rows and today's settings. Later days run again "
    "too, with the rows and settings that they had. Default: the newest.",
)
@click.option("--dry-run", is_flag=True, help="Show the changes and write nothing.")
@click.option(
    "--config",
    type=click.Path(exists=True, dir_okay=False, resolve_path=True),
    help="A settings file to lay over amset.toml, for this backfill alone.",
)
@direct_option
def backfill(warehouse: str, direct: bool, **options: Any) -> None:
    """Run past days again, and show which decisions and advice change.

    Ingests the inbox first. The change is carried forward to the newest day, published all at
    once, and recorded in the table decision_changes.
    """
    from amset_pipeline.cli import summary
    from amset_pipeline.cli.display import print_table
    from flows import pipeline
    from flows.deploy.launch import launch
    from tasks.runners.direct import Runner
    from warehouse.catalog.commits import open_storage
    from warehouse.wording import count

    storage, dry_run, config = open_storage(warehouse), options["dry_run"], options["config"]
    if direct:
        result = pipeline.backfill(storage, Runner(), **options)
    else:
        result = launch("backfill", storage, **options)
    changes, days = result.changes, result.days
    assert changes is not None
    summary.print_ingested(result)
    span = f"{days[0]} to {days[-1]}" if len(days) > 1 else days[0]
    changed = "would change" if dry_run else "changed"
    click.echo(
        f"Ran {span} again: {count(len(changes), 'decision')} {changed}. "
        "Effects and lfdr follow the rerun, even where the decision stands."
    )
    if len(changes):
        click.echo()
        rows = map(_change, changes[:_MOST_CHANGES].to_pylist())
        print_table(["metric", "experiment", "variant", "before", "after"], rows)
        if len(changes) > _MOST_CHANGES:
            click.echo(f"... and {len(changes) - _MOST_CHANGES:,} more.")
        click.echo()
    if advice := list(result.new_advice):
        click.echo(f"The advice {changed} for {count(len(advice), 'variant')}:\n")
        print_table(list(advice[0]), (list(row.values()) for row in advice[:_MOST_CHANGES]))
        if len(advice) > _MOST_CHANGES:
            click.echo(f"... and {len(advice) - _MOST_CHANGES:,} more.")
        click.echo()
    if result.settings.sources:
        click.echo("To fetch a day again, delete its file under inbox/sources/ and backfill.")
    if dry_run:
        click.echo("This was a dry run: nothing was written.")
    else:
        summary.print_report(result.catalog)
        if config:
            click.echo(f"Later runs follow amset.toml. To keep the keys of {config}, add them.")
    summary.print_problems(result)


def _change(row: dict[str, Any]) -> list[str]:
    variant = f"{row['variant']} (phase {row['phase']})" if row["phase"] else row["variant"]
    return [row["metric"], row["experiment"], variant, _standing(row, "old"), _standing(row, "new")]


def _standing(row: dict[str, Any], when: str) -> str:
    if row[f"{when}_status"] == "discovery":
        return f"discovery, {row[f'{when}_verdict']}, on {row[f'{when}_decided_on']}"
    return row[f"{when}_status"] or "absent"


@click.command(context_settings={"show_default": True})
@warehouse_option
@click.option("--nightly", metavar="CRON", default="0 6 * * *", help="When to run the night.")
@click.option("--fit", metavar="CRON", default="0 12 * * 0", help="When to fit the priors.")
@click.option(
    "--port",
    type=click.IntRange(1, 65_535),
    default=4200,
    help="The port of the local server, which starts if PREFECT_API_URL names none.",
)
def serve(warehouse: str, nightly: str, fit: str, port: int) -> None:
    """Run the schedules on this machine, until stopped.

    Times are in the warehouse's time zone. Backfills can be started from Prefect's page.
    """
    from flows.deploy.environment import prepare_prefect
    from tasks.settings.file import load_settings
    from warehouse.catalog.commits import open_storage

    storage = open_storage(warehouse)
    timezone = load_settings(storage).timezone
    prepare_prefect(quiet=False)
    from flows.deploy import schedules

    served = schedules.deployments(
        storage.location,
        module="amset_pipeline.deployments",
        nightly=nightly,
        fit=fit,
        timezone=timezone,
    )
    # Leave by an exception, so that a server started here is stopped too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with schedules.a_server(port) as url:
        click.echo(
            f"Serving {storage.location}: the night at `{nightly}` and fits at `{fit}`, "
            f"{timezone}.\nWatch the deployments named {served[0].name} at "
            f"{url.removesuffix('/api')}. Ctrl-C stops."
        )
        schedules.serve_forever(served)
