"""`amset ingest`."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import click

from amset_pipeline.cli.display import print_table, printable, warn
from amset_pipeline.cli.options import DAY, warehouse_option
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
@click.option(
    "--per-user",
    metavar="COLUMNS",
    help="The file has a row for each user. Test these columns or ratios, as in "
    "orders,revenue,revenue/orders.",
)
@click.option(
    "--experiment", metavar="NAME", help="With --per-user: for a file with no such column."
)
@click.option(
    "--covariate",
    multiple=True,
    metavar="METRIC=COLUMN",
    help="With --per-user: a measure from before the test, for CUPED.",
)
@click.option(
    "--cap",
    multiple=True,
    metavar="METRIC=VALUE",
    help="With --per-user: the most that one user counts for.",
)
@click.option(
    "--blanks",
    type=click.Choice(["refuse", "zero", "skip"]),
    default="refuse",
    help="With --per-user: what an empty value means. By default it is refused.",
)
@click.option("--dry-run", is_flag=True, help="Show how each file is understood; store nothing.")
@warehouse_option
def ingest(
    files: tuple[Path, ...],
    metric: str | None,
    day: date | None,
    start_date: date | None,
    final: bool,
    per_user: str | None,
    experiment: str | None,
    covariate: tuple[str, ...],
    cap: tuple[str, ...],
    blanks: Literal["refuse", "zero", "skip"],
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

    storage = open_storage(warehouse)
    sources = named_sources(
        storage, files, FileOptions(metric=metric, date=day, start_date=start_date, final=final)
    )
    of_users: Sequence[tuple[str, str]] = ()
    with ExitStack() as summaries:
        if per_user is not None:
            from tasks.ingest.users import summarised
            from warehouse.inputs.users.plan import PerUser

            metrics = list(dict.fromkeys(filter(None, map(str.strip, per_user.split(",")))))
            if metric or not metrics:
                raise click.UsageError(
                    "--per-user names the metrics' columns, in place of --metric."
                )
            caps = {name: _number(text) for name, text in _by_metric(cap, metrics).items()}
            plan = PerUser(metrics, experiment, _by_metric(covariate, metrics), caps, blanks)
            source, summary = summaries.enter_context(
                summarised(sources, plan, load_settings(storage).input)
            )
            sources, of_users = [source], summary.recognised
            if summary.mixed:
                warn(f"Set aside {count(summary.mixed, 'user')} seen in more than one arm.")
            for caution in summary.cautions:
                warn(f"{source.name}: {caution}")
        elif experiment or covariate or cap or blanks != "refuse":
            raise click.UsageError("--experiment, --covariate, --cap and --blanks need --per-user.")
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


def _by_metric(pairs: Sequence[str], metrics: Sequence[str]) -> dict[str, str]:
    """The name and its `=` may be left out if there is one metric."""
    found = {}
    for pair in pairs:
        name, _, value = pair.rpartition("=")
        name = name or (metrics[0] if len(metrics) == 1 else "")
        if name not in metrics:
            raise click.UsageError(
                f"{pair!r} must start with one of the metrics, as in {metrics[0]}={value}."
            )
        found[name] = value
    return found


def _number(text: str) -> float:
    if not math.isfinite(number := float(click.FLOAT(text))):
        raise click.UsageError(f"A cap must be a finite number, and not {text}.")
    return number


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
