"""amset backfill"""

from datetime import date
from typing import Any

import click

from amset_pipeline.cli.options import DAY, direct_option, warehouse_option

_MOST_CHANGES = 200


@click.command()
@warehouse_option
@click.option("--from", "start", type=DAY, required=True, help="The first day to run again.")
@click.option(
    "--to",
    "end",
    type=DAY,
    help="The last day to take corrected rows and today's settings. Later days still follow, "
    "as they first ran. Default: the newest.",
)
@click.option("--dry-run", is_flag=True, help="Show the changes and write nothing.")
@click.option(
    "--config",
    type=click.Path(exists=True, dir_okay=False, resolve_path=True),
    help="A settings file to lay over amset.toml, for this backfill alone.",
)
@direct_option
def command(
    warehouse: str, start: date, end: date | None, dry_run: bool, config: str | None, direct: bool
) -> None:
    """Run past days again, and show which decisions change.

    Ingests the inbox first. The change is carried forward to the newest day, published all at
    once, and recorded in the table decision_changes.
    """
    from amset_pipeline.cli import telling
    from amset_pipeline.cli.display import print_table
    from amset_pipeline.cli.starting import start_backfill
    from warehouse.catalog.commits import open_storage
    from warehouse.wording import count

    storage = open_storage(warehouse)
    outcome = start_backfill(storage, start, end, dry_run=dry_run, config=config, direct=direct)
    changes, days = outcome.changes, outcome.days
    assert changes is not None
    telling.tell_ingested(outcome)
    click.echo(
        f"Ran {days[0]} to {days[-1]} again: {count(len(changes), 'decision')} "
        f"{'would change' if dry_run else 'changed'}. Effects and lfdr follow the rerun, "
        "even where the decision stands."
    )
    if len(changes):
        click.echo()
        rows = map(_change, changes[:_MOST_CHANGES].to_pylist())
        print_table(["metric", "experiment", "variant", "before", "after"], rows)
        if len(changes) > _MOST_CHANGES:
            click.echo(f"... and {len(changes) - _MOST_CHANGES:,} more.")
        click.echo()
    if dry_run:
        click.echo("This was a dry run: nothing was written.")
    else:
        telling.tell_report(outcome.catalog)
        if config:
            click.echo(f"Later runs follow amset.toml. To keep the keys of {config}, add them.")
    telling.tell_problems(outcome)


def _change(row: dict[str, Any]) -> list[str]:
    variant = f"{row['variant']} (phase {row['phase']})" if row["phase"] else row["variant"]
    return [row["metric"], row["experiment"], variant, _standing(row, "old"), _standing(row, "new")]


def _standing(row: dict[str, Any], when: str) -> str:
    if row[f"{when}_status"] == "discovery":
        return f"discovery, {row[f'{when}_verdict']}, on {row[f'{when}_decided_on']}"
    return row[f"{when}_status"] or "absent"
