"""The commands that make a warehouse: `demo` and `init`."""

import shlex
import shutil
import sys

import click

from amset_pipeline.cli.options import direct_option, warehouse_option


@click.command()
@click.argument("folder", metavar="[DIR]", required=False)
@click.option("-w", "--warehouse", metavar="DIR", default="amset-demo", help="The same as DIR.")
@direct_option
def demo(folder: str | None, warehouse: str, direct: bool) -> None:
    """Simulate a shop's experiments and run the pipeline on them.

    The warehouse goes in DIR, by default ./amset-demo.
    """
    from amset_pipeline.cli import summary
    from amset_pipeline.cli.display import print_table
    from amset_pipeline.cli.launch import start_nightly
    from amset_pipeline.demo.warehouse import ask, prepare_demo, prepare_events
    from warehouse.storage import storage_at

    storage = storage_at(folder or warehouse)
    click.echo("Simulating a shop: nine months of past tests, then eight weeks of daily tables.")
    prepare_demo(storage)
    run = start_nightly(storage, None, direct=direct)
    summary.print_ingested(run)

    click.echo("\nThe latest launches:\n")
    names, latest = ask(run.catalog, "latest")
    print_table(names, latest)
    click.echo("\nAll launches against the truth, with 5% allowed to be wrong:\n")
    print_table(*ask(run.catalog, "launches"))
    click.echo("\nAll discoveries against the truth, with 5% allowed to be false:\n")
    print_table(*ask(run.catalog, "score"))
    click.echo()
    summary.print_report(run.catalog)

    click.echo("\nOne more test, computed from raw exposures and events, in its own warehouse:\n")
    logged = start_nightly(prepare_events(storage), None, direct=True)
    print_table(*ask(logged.catalog, "events"))
    click.echo()
    summary.print_report(logged.catalog)

    amset = "amset" if shutil.which("amset") else shlex.quote(sys.argv[0])
    where = f"-w {shlex.quote(folder or warehouse)}"
    click.echo(
        "\nTry next:\n"
        f"  {amset} explain {latest[0][0] if latest else 'EXPERIMENT'} {where}\n"
        f"  {amset} sql \"FROM experiments WHERE recommendation = 'ship'\" {where}\n"
        f"  {amset} init my-warehouse"
    )
    summary.print_problems(run)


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
def init(folder: str | None, warehouse: str, totals: str, preset: str) -> None:
    """Make a warehouse, with a commented amset.toml and an inbox."""
    from tasks.operations.create import create_warehouse
    from tasks.settings.file import settings_template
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
