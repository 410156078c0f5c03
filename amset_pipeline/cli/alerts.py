"""`amset alerts`."""

import click

from amset_pipeline.cli.display import warn
from amset_pipeline.cli.options import warehouse_option
from warehouse.errors import AmsetError, SettingsError
from warehouse.wording import count


@click.command()
@click.option("--test", is_flag=True, help="Send each destination a test message instead.")
@warehouse_option
def alerts(test: bool, warehouse: str) -> None:
    """Send any alerts that have not yet been delivered, or a test message.

    Every run and backfill sends them by itself. Exits with status 1 if a destination fails.
    """
    from tasks.alert.delivery import cautions, deliver, send_test
    from tasks.settings.file import load_settings
    from warehouse.catalog.commits import head, open_storage

    storage = open_storage(warehouse)
    settings = load_settings(storage).alerts
    if settings is None:
        raise SettingsError(
            'amset.toml has no [alerts]. Add that, with urls_env = "AMSET_ALERTS", and put '
            "Apprise URLs in that environment variable."
        )
    for caution in cautions(settings):
        warn(caution)
    if test:
        outcomes = send_test(storage, settings)
        faults = list(filter(None, outcomes.values()))
        for name in (name for name, fault in outcomes.items() if not fault):
            click.echo(f"{name} took the test message.")
    else:
        with storage.lock():
            sent, faults = deliver(head(storage), settings)
        click.echo(f"Sent {count(sent, 'message')}.")
    if faults:
        raise AmsetError("\n".join(faults))
