"""amset init"""

import shlex

import click

from amset_pipeline.cli.options import warehouse_option


@click.command()
@click.argument("folder", metavar="[DIR]", required=False)
@warehouse_option
@click.option(
    "--totals",
    type=click.Choice(["cumulative", "daily"]),
    default="cumulative",
    show_default=True,
    help="Whether each row covers the experiment so far, or that day's new users only.",
)
@click.option(
    "--preset",
    type=click.Choice(["robust", "paper"]),
    default="robust",
    show_default=True,
    help="The method built for real data, or the paper's exactly.",
)
def command(folder: str | None, warehouse: str, totals: str, preset: str) -> None:
    """Make a warehouse, with a commented amset.toml and an inbox."""
    from tasks.operations.create import create_warehouse, settings_template
    from warehouse.storage import storage_at

    storage = storage_at(folder or warehouse)
    create_warehouse(storage, settings_template(totals=totals, preset=preset))
    where = shlex.quote(folder or warehouse)
    click.echo(
        f"Made a warehouse at {storage.location}. Next:\n"
        f"  1. Read its settings in {storage.url('amset.toml')}\n"
        f"  2. Check one of your tables: amset ingest FILE --dry-run -w {where}\n"
        f"  3. Put your tables in its inbox, and: amset run -w {where}"
    )
