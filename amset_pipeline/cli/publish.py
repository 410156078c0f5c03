"""amset publish"""

import click

from amset_pipeline.cli.options import warehouse_option


@click.command()
@warehouse_option
def command(warehouse: str) -> None:
    """Rebuild amset.duckdb and the report, as after a move.

    Every run does this by itself. No decision changes.
    """
    from tasks.publish.step import publish
    from warehouse.catalog.commits import head, open_storage
    from warehouse.storage import INBOX

    storage = open_storage(warehouse)
    with storage.lock():
        catalog = head(storage)
        publish(catalog)
        storage.make_folder(INBOX)  # A backup need not hold it.
    click.echo(f"Published run {catalog.number} of {storage.location}.")
