"""`amset backtest`."""

import json
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from amset_pipeline.cli.display import print_table, warn
from amset_pipeline.cli.standalone import chosen_settings, standalone_options, warn_of_input
from warehouse.wording import count, percent

if TYPE_CHECKING:
    from tasks.backtest.scores import Backtest

_MOST_GOALS, _MOST_DISAGREEMENTS = 6, 10


def _levels(context: click.Context, option: click.Parameter, text: str) -> list[float]:
    levels = sorted({float(click.FLOAT(each)) for each in text.split(",") if each.strip()})
    if not levels or not all(0 < each < 1 for each in levels):
        raise click.BadParameter("give shares between 0 and 1, as in 0.05,0.1,0.2.")
    return levels


@click.command(short_help="Show what each rule would have gained and lost on past tests.")
@standalone_options
@click.option(
    "--alpha",
    "alphas",
    metavar="LEVELS",
    default="0.05,0.1,0.2",
    show_default=True,
    callback=_levels,
    help="The levels to try, each for the launches and for every metric.",
)
@click.option(
    "--html",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Also write a page to this file, with the trade-off drawn.",
)
def backtest(
    files: tuple[Path, ...],
    control: str | None,
    start_date: date | None,
    config: Path | None,
    experiments: Path | None,
    warehouse: str | None,
    as_json: bool,
    alphas: list[float],
    html: Path | None,
) -> None:
    """Show what each rule would have gained and lost on past tests, and change no warehouse.

    The files hold daily or final rows. The rules are what experiments.csv says was shipped,
    p < 0.05 at each test's last row, and the advice at each level of alpha. All are judged alike,
    on each test's whole data, with priors fitted to all the tests.
    """
    from flows import backtest as flow
    from flows.standalone import standalone_run
    from tasks.ingest.sources import FileOptions, named_sources
    from tasks.ingest.standalone import SOME_START, ingest_standalone
    from tasks.planning.calendar import today
    from tasks.runners.direct import CORES, Runner

    if html and not html.parent.is_dir():
        raise click.UsageError(f"There is no folder {html.parent} to write {html.name} in.")
    settings = chosen_settings(warehouse, config, experiments, control)
    # Three levels on two cores end sooner if all three start at once.
    with standalone_run("backtest", settings, Runner(min(len(alphas), 2 * CORES))) as run:
        sources = named_sources(run.catalog.storage, files, FileOptions(start_date=start_date))
        run = ingest_standalone(run, sources, day=today(settings.timezone), start=SOME_START)
        warn_of_input(run)
        result, cautions = flow.backtest(run, alphas)
    for caution in cautions:
        warn(caution)
    if as_json:
        shown = ("tests", "rules", "disagreements")
        click.echo(json.dumps({name: asdict(result)[name] for name in shown}, indent=2))
    else:
        _print(result)
    if html:
        from tasks.backtest.page import render_backtest

        html.write_text(render_backtest(result), encoding="utf-8")
        click.echo(f"Wrote {html}", err=as_json)


def _print(result: "Backtest") -> None:
    scores, goals = result.rules, result.main_goals[:_MOST_GOALS]
    rows: dict[str, list[str]] = {
        "launches": [f"{each.launches:,}" for each in scores],
        "expected wrong": [f"{each.expected_wrong:.1f}" for each in scores],
        "test days": [f"{each.test_days:,}" for each in scores],
    }
    for name in goals:
        rows[f"{name}: expected"] = result.sizes(name, forgone=False)
        rows[f"{name}: forgone"] = result.sizes(name, forgone=True)
    click.echo(f"{count(result.tests, 'test')}, judged with hindsight.\n")
    print_table(["", *result.labels], ([name, *cells] for name, cells in rows.items()))
    if more := len(result.goals) - len(goals):
        click.echo(f"... and {count(more, 'more goal')}, which --json gives.")
    click.echo("\n" + "\n".join(result.notes))

    if disputed := result.disagreements:
        click.echo(f"\nThe rules disagree on {count(len(disputed), 'variant')}:\n")
        print_table(
            ("experiment", "variant", "risk", "clearest goal", "launched by"),
            (
                (each.experiment, each.variant, percent(each.risk), *result.in_words(each))
                for each in disputed[:_MOST_DISAGREEMENTS]
            ),
        )
        if (more := len(disputed) - _MOST_DISAGREEMENTS) > 0:
            click.echo(f"... and {more:,} riskier ones, which --json and --html give.")
