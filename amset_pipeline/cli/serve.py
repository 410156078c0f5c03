"""amset serve"""

import signal
import sys

import click

from amset_pipeline.cli.options import warehouse_option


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
def command(warehouse: str, nightly: str, fit: str, port: int) -> None:
    """Run the schedules on this machine, until stopped.

    Times are in the warehouse's time zone. Backfills can be started from Prefect's page.
    """
    from flows.deploy.environment import prepare_prefect
    from warehouse.catalog.commits import open_storage
    from warehouse.settings import load_settings

    storage = open_storage(warehouse)
    timezone = load_settings(storage).timezone
    prepare_prefect(quiet=False)
    from flows.deploy import schedules

    served = schedules.deployments(storage.location, nightly=nightly, fit=fit, timezone=timezone)
    # Leave by an exception, so that a server started here is stopped too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with schedules.a_server(port) as url:
        click.echo(
            f"Serving {storage.location}: the night at `{nightly}` and fits at `{fit}`, "
            f"{timezone}.\nWatch the deployments named {served[0].name} at "
            f"{url.removesuffix('/api')}. Ctrl-C stops."
        )
        schedules.serve_forever(served)
