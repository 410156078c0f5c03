"""amset demo"""

import shlex
import shutil
import sys

import click

from amset_pipeline.cli.options import direct_option


@click.command()
@click.argument("folder", metavar="[DIR]", required=False)
@click.option("-w", "--warehouse", metavar="DIR", default="amset-demo", help="The same as DIR.")
@direct_option
def command(folder: str | None, warehouse: str, direct: bool) -> None:
    """Simulate a shop's experiments and run the pipeline on them.

    The warehouse goes in DIR, by default ./amset-demo.
    """
    from amset_pipeline.cli import telling
    from amset_pipeline.cli.display import print_table
    from amset_pipeline.cli.starting import start_nightly
    from amset_pipeline.demo.warehouse import ask, prepare_demo
    from warehouse.storage import storage_at

    storage = storage_at(folder or warehouse)
    click.echo("Simulating a shop: nine months of past tests, then eight weeks of daily tables.")
    prepare_demo(storage)
    outcome = start_nightly(storage, None, direct=direct)
    telling.tell_ingested(outcome)

    click.echo("\nThe latest discoveries:\n")
    names, latest = ask(outcome.catalog, "latest")
    print_table(names, latest)
    click.echo("\nAll discoveries against the truth, with 5% allowed to be false:\n")
    print_table(*ask(outcome.catalog, "score"))
    click.echo()
    telling.tell_report(outcome.catalog)

    amset = "amset" if shutil.which("amset") else shlex.quote(sys.argv[0])
    where = f"-w {shlex.quote(folder or warehouse)}"
    click.echo(
        "\nTry next:\n"
        f"  {amset} explain {latest[0][0]} {where}\n"
        f"  {amset} sql \"FROM experiments WHERE recommendation = 'ship'\" {where}\n"
        f"  {amset} init my-warehouse"
    )
    telling.tell_problems(outcome)
