"""What a run did, for the person at the terminal."""

import shlex

import click

from amset_pipeline.cli.display import print_table, printable, warn
from tasks.operations.summary import new_advice, new_discoveries
from tasks.planning.freshness import stale_days
from tasks.run import Run
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog
from warehouse.errors import InputError
from warehouse.sql.published import REPORT
from warehouse.wording import count

MOST_ROWS = 15
_MOST_FAILURES = 4


def print_ingested(run: Run) -> None:
    if run.ingested.read:
        click.echo(run.ingested.summary)
    print_changes(run)
    print_overridden(run.ingested.overridden)
    if files := run.ingested.not_reread:
        name, why = next(iter(files.items()))
        others = f" So do those of {count(len(files) - 1, 'more file')}." if len(files) > 1 else ""
        warn(f"The rows of {name} stay as they were read under earlier settings: {why}.{others}")
    for name in run.ingested.unfinished:
        warn(f"{name} is still being written, so it waits for the next run.")


def print_changes(run: Run) -> None:
    for note in run.notes:
        click.echo(printable(note))
    for warning in run.warnings:
        warn(warning)


def print_overridden(files: dict[str, int]) -> None:
    if files:
        name, rows = next(iter(files.items()))
        others = f", as did rows of {count(len(files) - 1, 'more file')}" if len(files) > 1 else ""
        warn(
            f"{count(rows, 'row')} of {name} gave way to other values in another file{others}. "
            "The table superseded_rows lists them."
        )


def print_days(run: Run) -> None:
    days = run.days
    span = f"{len(days)} days, {days[0]} to {days[-1]}" if len(days) > 1 else days[0]
    found = new_discoveries(run.catalog, since=days[0])
    click.echo(f"Ran {span}: {count(len(found), 'new discovery', 'new discoveries')}.")
    if len(found):
        click.echo()
        print_rows(found[:MOST_ROWS].to_pylist(), of=len(found), table="decisions")
        click.echo()
    if len(advice := new_advice(run.catalog, since=days[0])):
        click.echo("New advice to act on; `amset explain EXPERIMENT` says why:\n")
        print_rows(advice[:MOST_ROWS].to_pylist(), of=len(advice), table="experiments")
        click.echo()


def print_rows(rows: list[dict[str, object]], *, of: int, table: str) -> None:
    """Print the first rows of a table, without the columns that none of them fills."""
    names = [name for name in rows[0] if any(row[name] not in (None, "") for row in rows)]
    print_table(names, ([row[name] for name in names] for row in rows))
    if of > len(rows):
        click.echo(f"... and {of - len(rows):,} more in the table {table}.")


def print_report(catalog: Catalog) -> None:
    click.echo(f"Report: {catalog.storage.url(REPORT)}")


def print_problems(run: Run) -> None:
    """Warn of what needs attention. Refused input ends the command with status 2."""
    catalog = run.catalog
    for problem in (*run.missing, *run.undelivered, *run.audit_failures[:_MOST_FAILURES]):
        warn(problem)
    if others := run.audit_failures[_MOST_FAILURES:]:
        warn(f"The report shows {count(len(others), 'more metric')} whose audit failed.")
    of_files = list(dict.fromkeys(run.ingested.cautions))[:MOST_ROWS]
    for caution in (*of_files, *run.cautions):
        warn(caution)
    if run.days:
        for caution in _cautions(Settings.from_record(catalog.stages[run.days[-1]])):
            warn(caution)
    if stale := stale_days(catalog, late_days=run.settings.input.late_days):
        warn(
            f"Rows for {count(len(stale), 'past day')} came late or were corrected. They count "
            "from the next stage on. To restate the past: "
            f"amset backfill --from {stale[0]} -w {shlex.quote(catalog.storage.location)}"
        )
    if problems := run.ingested.problems:
        raise InputError("\n".join(map(printable, problems)))


def _cautions(settings: Settings) -> list[str]:
    policies = {settings.policy(metric) for metric in ("", *settings.metrics)}
    return sorted({caution for policy in policies for caution in policy.warnings()})
