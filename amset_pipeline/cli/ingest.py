"""`amset ingest`."""

from collections.abc import Sequence
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from amset_pipeline.cli.display import print_table, printable, warn
from amset_pipeline.cli.options import DAY, warehouse_option
from amset_pipeline.cli.per_user import Blanks, per_user_options, per_user_plan
from warehouse.wording import count

if TYPE_CHECKING:
    from tasks.ingest.report import IngestReport

_MOST_PROBLEMS = 10


@click.command(short_help="Validate and store tables.")
@click.argument(
    "files", nargs=-1, required=True, metavar="FILE...", type=click.Path(path_type=Path)
)
@click.option("--metric", metavar="NAME", help="The metric, for files with no metric column.")
@click.option("--date", "day", type=DAY, help="The date, for files with no date column.")
@click.option(
    "--start-date",
    type=DAY,
    help="Day 1, for files that count days since the start, or whose dates have no year.",
)
@click.option(
    "--final", is_flag=True, help="Its tests are over, so each one's last row is its final look."
)
@per_user_options
@click.option(
    "--experiment", metavar="NAME", help="With --per-user: for a file with no such column."
)
@click.option("--dry-run", is_flag=True, help="Show how each file is understood; store nothing.")
@warehouse_option
def ingest(
    files: tuple[Path, ...],
    metric: str | None,
    day: date | None,
    start_date: date | None,
    final: bool,
    per_user: list[str],
    experiment: str | None,
    covariate: tuple[str, ...],
    cap: tuple[str, ...],
    blanks: Blanks,
    dry_run: bool,
    warehouse: str,
) -> None:
    """Validate and store tables, for the next `amset run` to test.

    A FILE is CSV, TSV, Parquet, JSON Lines or xlsx, or a folder of them. If one is refused, the
    others are still stored, and the exit status is 2.
    """
    from amset_pipeline.cli.summary import print_changes, print_overridden
    from flows.pipeline import ingest_files
    from tasks.ingest.files import preview
    from tasks.ingest.sources import FileOptions, named_sources
    from tasks.runners.direct import Runner
    from tasks.settings.file import load_settings
    from warehouse.catalog.commits import head, open_storage
    from warehouse.errors import InputError

    if per_user and metric:
        raise click.UsageError("--per-user names the metrics' columns, in place of --metric.")
    plan = per_user_plan(per_user, covariate, cap, blanks, experiment)
    storage = open_storage(warehouse)
    sources = named_sources(
        storage, files, FileOptions(metric=metric, date=day, start_date=start_date, final=final)
    )
    of_users: Sequence[tuple[str, str]] = ()
    with ExitStack() as summaries:
        if plan:
            from tasks.ingest.users import summarised

            source, summary = summaries.enter_context(
                summarised(sources, plan, load_settings(storage).input)
            )
            sources, of_users = [source], summary.recognised
            for caution in summary.cautions:
                warn(caution)
        if dry_run:
            report = preview(head(storage), load_settings(storage), sources)
            _print_descriptions(report, of_users)
        else:
            run = ingest_files(storage, sources, Runner())
            _print_counts(report := run.ingested)
            print_changes(run)
            print_overridden(report.overridden)
    for caution in dict.fromkeys(report.cautions):
        warn(caution)

    problems = report.problems + [f"{name}: {why}." for name, why in report.not_reread.items()]
    problems += [f"{name}: it is still being written. Try again." for name in report.unfinished]
    if len(problems) > _MOST_PROBLEMS:
        problems[_MOST_PROBLEMS:] = [f"And {count(len(problems) - _MOST_PROBLEMS, 'more file')}."]
    if problems:
        raise InputError("\n".join(map(printable, problems)))


def _print_descriptions(report: "IngestReport", of_users: Sequence[tuple[str, str]]) -> None:
    """What describes a per-user file takes the place of what describes its summary."""
    replaced = dict(of_users)
    for name, lines in report.descriptions.items():
        click.echo(printable(name))
        for label, text in (*of_users, *(line for line in lines if line[0] not in replaced)):
            click.echo(f"  {label:<12} {printable(text)}")
    if report.descriptions:
        click.echo("Dry run: nothing was stored.")


def _print_counts(report: "IngestReport") -> None:
    stored = [file for file in report.read if not file.refused]
    if stored:
        columns = ("file", "rows", "accepted", "superseded", "rejected", "first_date", "last_date")
        print_table(columns, ([getattr(file, name) for name in columns] for file in stored))
    if unchanged := sum(not file.problem for file in report.unchanged):
        click.echo(f"{count(unchanged, 'file')} already stored, and unchanged.")
    if rejected := sum(file.rejected for file in stored):
        query = "select file, line, reason from rejected_rows"
        click.echo(f'{count(rejected, "row")} rejected. To see why: amset sql "{query}"')
