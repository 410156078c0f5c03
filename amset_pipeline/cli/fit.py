"""amset fit"""

from datetime import date

import click

from amset_pipeline.cli.options import DAY, direct_option, warehouse_option


@click.command()
@warehouse_option
@click.option("--date", "day", type=DAY, help="Use data dated before this day. Default: all data.")
@direct_option
def command(warehouse: str, day: date | None, direct: bool) -> None:
    """Fit every metric's prior now.

    The nightly flow fits priors by itself when they are due. These serve from --date, or from
    the next stage if that day has run.
    """
    from amset_pipeline.cli import telling
    from amset_pipeline.cli.starting import start_fit
    from tasks.operations.summary import prior_summary
    from warehouse.catalog.commits import open_storage
    from warehouse.wording import count

    outcome = start_fit(open_storage(warehouse), day, direct=direct)
    assert outcome.fitted_for
    priors = prior_summary(outcome.catalog, outcome.fitted_for)
    metrics = count(len(set(priors["metric"].to_pylist())), "metric")
    click.echo(f"Fitted priors for {metrics}, to serve from {outcome.fitted_for}.")
    if len(priors):
        click.echo()
        telling.print_rows(priors[: telling.MOST_ROWS].to_pylist(), of=len(priors), table="priors")
