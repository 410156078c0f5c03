"""amset run"""

from datetime import date

import click

from amset_pipeline.cli.options import DAY, direct_option, warehouse_option


@click.command()
@warehouse_option
@click.option("--date", "day", type=DAY, help="The last day to run. Default: the newest with data.")
@direct_option
def command(warehouse: str, day: date | None, direct: bool) -> None:
    """Run the nightly flow.

    Ingests the inbox; then, for each day not yet run, fits the priors that are due and runs the
    stage; then audits and publishes.
    """
    from amset_pipeline.cli import telling
    from amset_pipeline.cli.starting import start_nightly
    from warehouse.catalog.commits import open_storage

    outcome = start_nightly(open_storage(warehouse), day, direct=direct)
    catalog = outcome.catalog
    telling.tell_ingested(outcome)
    if outcome.days:
        telling.tell_days(outcome)
        telling.tell_report(catalog)
    elif catalog.last_stage:
        click.echo(f"No new day to run: the last stage is {catalog.last_stage}.")
        if day in catalog.stages:
            click.echo(f"To run that day again: amset backfill --from {day}")
    elif catalog.newest_data:
        click.echo("No day to run: every row so far is history, or dated after --date.")
    else:
        click.echo(f"No data yet. Put tables in {catalog.storage.url('inbox')}, and run again.")
    telling.tell_problems(outcome)
