"""amset verify"""

import click

from amset_pipeline.cli.options import warehouse_option


@click.command()
@warehouse_option
def command(warehouse: str) -> None:
    """Check every file's hash, and replay every day's decisions.

    Writes nothing to the warehouse. Exits with status 1 if anything differs.
    """
    from amset_pipeline.cli.display import printable, show_progress
    from tasks.operations.verify import damaged_files, replay
    from tasks.runners.direct import Runner
    from warehouse.catalog.commits import head, open_storage
    from warehouse.errors import DamageError
    from warehouse.wording import count

    catalog = head(open_storage(warehouse))
    if faults := damaged_files(catalog):
        raise DamageError("\n".join([*faults, "Copy each of these files from a backup."]))
    days = list(catalog.stages)
    if faults := [fault for day in show_progress(days) for fault in replay(catalog, day, Runner())]:
        remedy = "`amset backfill --dry-run` shows which decisions this release would change."
        raise DamageError("\n".join([*map(printable, faults), remedy]))
    click.echo(
        f"Run {catalog.number} is sound: {count(len(catalog.parts), 'file')} checked, "
        f"{count(len(days), 'day')} replayed."
    )
