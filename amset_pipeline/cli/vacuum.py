"""amset vacuum"""

from datetime import timedelta

import click

from amset_pipeline.cli.options import warehouse_option


@click.command()
@warehouse_option
@click.option(
    "--keep-days",
    type=click.IntRange(0, 36_500),
    default=30,
    show_default=True,
    help="Keep each commit, with its files, for this long after a later run replaced it.",
)
@click.option("--dry-run", is_flag=True, help="Say what would go, and remove nothing.")
def command(warehouse: str, keep_days: int, dry_run: bool) -> None:
    """Remove files that no live or retained commit needs.

    These are what backfills replaced and failed runs left. The inbox is never touched, and every
    published table stays whole.
    """
    from warehouse.catalog.commits import open_storage
    from warehouse.catalog.vacuum import vacuum
    from warehouse.wording import count

    garbage = vacuum(open_storage(warehouse), keep=timedelta(days=keep_days), dry_run=dry_run)
    click.echo(
        f"{'Would remove' if dry_run else 'Removed'} {count(len(garbage.commits), 'old commit')} "
        f"and {count(len(garbage.files), 'file')}: {garbage.size / 1e6:,.1f} MB."
    )
