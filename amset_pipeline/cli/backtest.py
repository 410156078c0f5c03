"""`amset backtest`."""

import json
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from amset_pipeline.cli.display import print_table, printable, warn
from amset_pipeline.cli.options import FILE_TO_WRITE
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
    "--html", type=FILE_TO_WRITE, help="Also write a page to this file, with the trade-off drawn."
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
    from tasks.ingest.standalone import ingest_standalone
    from tasks.runners.direct import CORES, Runner

    if html and not html.parent.is_dir():
        raise click.UsageError(f"There is no folder {html.parent} to write {html.name} in.")
    settings = chosen_settings(warehouse, config, experiments, control)
    # Three levels on two cores end sooner if all three start at once.
    with standalone_run("backtest", settings, Runner(min(len(alphas), 2 * CORES))) as run:
        sources = named_sources(run.catalog.storage, files, FileOptions(start_date=start_date))
        run = ingest_standalone(run, sources)
        warn_of_input(run)
        if not as_json:
            click.echo("Replaying each day at each alpha. A year may take two minutes.", err=True)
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
    from tasks.backtest import wording

    goals = result.main_goals[:_MOST_GOALS]
    click.echo(f"{count(result.tests, 'test')}, judged with hindsight.")
    click.echo(printable(wording.roles(result)) + "\n")
    rows = ([name, *cells] for name, cells in wording.figures(result, goals).items())
    print_table(["", *(each.label for each in result.rules)], rows)
    if more := len(result.goals) - len(goals):
        click.echo(f"... and {count(more, 'more goal')}, which --json gives.")
    click.echo("\n" + "\n".join(wording.notes(result)))

    click.echo("\nTake the largest alpha whose extra lift is worth its extra wrong launches.")
    for step, change in wording.steps(result).items():
        click.echo(printable(f"{step}: {change}"))
    click.echo("\n" + "\n".join(wording.settings_to_write(result)))

    if disputed := result.disagreements:
        click.echo(f"\nThe rules disagree on {count(len(disputed), 'variant')}:\n")
        print_table(
            ("experiment", "variant", "risk", "clearest goal", "launched by"),
            (
                (
                    each.experiment,
                    each.variant,
                    percent(each.risk),
                    wording.clearest_goal(result, each),
                    ", ".join(each.launched_by),
                )
                for each in disputed[:_MOST_DISAGREEMENTS]
            ),
        )
        if (more := len(disputed) - _MOST_DISAGREEMENTS) > 0:
            click.echo(f"... and {more:,} riskier ones, which --json and --html give.")
