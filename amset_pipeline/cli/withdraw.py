"""`amset withdraw`."""

from datetime import date

import click

from amset_pipeline.cli.display import printable
from amset_pipeline.cli.options import DAY, warehouse_option


@click.command(short_help="Take back rows that a SQL source gave.")
@click.argument("source")
@click.option("--experiment", metavar="NAME", help="Only this experiment's rows.")
@click.option("--variant", metavar="NAME", help="Only this variant's rows.")
@click.option("--metric", metavar="NAME", help="Only this metric's rows.")
@click.option("--from", "start", type=DAY, help="The first day. Default: the earliest.")
@click.option("--to", "end", type=DAY, help="The last day. Default: the newest.")
@click.option("--dry-run", is_flag=True, help="Say what would go, and withdraw nothing.")
@warehouse_option
def withdraw(
    source: str,
    start: date | None,
    end: date | None,
    dry_run: bool,
    warehouse: str,
    **ids: str | None,
) -> None:
    """Remove rows that came from a SQL source. A fetch never removes any.

    SOURCE is its name in amset.toml. Mend its query first, or the next fetch may bring the rows
    back. The table withdrawn_rows keeps them.
    """
    from flows.pipeline import withdraw_rows
    from tasks.runners.direct import Runner
    from warehouse.catalog.commits import open_storage

    run = withdraw_rows(
        open_storage(warehouse),
        source,
        Runner(),
        ids={field: value for field, value in ids.items() if value is not None},
        span=(start or date.min, end or date.max),
        dry_run=dry_run,
    )
    click.echo(printable(" ".join(run.warnings) or "Withdrew only rows that had been rejected."))
    if dry_run:
        click.echo("This was a dry run: nothing was written.")
    else:
        click.echo("That counts from the next stage. To restate the past, run `amset backfill`.")
