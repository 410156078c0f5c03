"""`amset analyze`."""

import json
import textwrap
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import click

from amset_pipeline.cli.display import print_table, printable, warn
from amset_pipeline.cli.standalone import chosen_settings, standalone_options, warn_of_input

_MOST_VARIANTS, _MOST_METRICS, _WIDTH = 20, 12, 96


@click.command(short_help="Give the verdict on a table, with no warehouse.")
@standalone_options
@click.option(
    "--final", is_flag=True, help="The tests are over. Assumed if the table has no dates."
)
def analyze(
    files: tuple[Path, ...],
    control: str | None,
    start_date: date | None,
    config: Path | None,
    experiments: Path | None,
    warehouse: str | None,
    as_json: bool,
    final: bool,
) -> None:
    """Give the verdict on the tests in some tables, and keep nothing.

    The priors learn only from those tables. A warehouse would remember your other tests.
    """
    from flows.pipeline import decide
    from flows.standalone import standalone_run
    from tasks.ingest.sources import FileOptions, named_sources
    from tasks.ingest.standalone import SOME_START, ingest_standalone
    from tasks.planning.calendar import today
    from tasks.runners.direct import Runner
    from warehouse.sql.database import connect, fetch
    from warehouse.tables.launches import EXPERIMENTS, FINDINGS
    from warehouse.tables.results import DECISIONS

    settings = chosen_settings(warehouse, config, experiments, control)
    flags, tables = (
        FileOptions(start_date=start_date, final=final),
        (EXPERIMENTS, DECISIONS, FINDINGS),
    )
    with standalone_run("analyze", settings, Runner()) as run:
        sources = named_sources(run.catalog.storage, files, flags)
        run = decide(
            ingest_standalone(run, sources, day=today(settings.timezone), start=SOME_START)
        )
        warn_of_input(run)
        with connect(run.catalog, tables) as connection:
            found = {
                each.name: fetch(connection, f"FROM {each.name} ORDER BY ALL").to_pylist()
                for each in tables
            }
    for caution in run.cautions:
        warn(caution)
    if as_json:
        click.echo(json.dumps(found, indent=2, default=str))
        return
    for arm in found["experiments"][:_MOST_VARIANTS]:
        _print_variant(arm, found["decisions"])
    if (more := len(found["experiments"]) - _MOST_VARIANTS) > 0:
        click.echo(f"... and {more:,} more variants, which --json gives.")


def _print_variant(arm: Mapping[str, Any], decisions: list[dict[str, Any]]) -> None:
    key = ("experiment", "variant", "phase")
    own = [row for row in decisions if all(row[name] == arm[name] for name in key)]
    own.sort(key=lambda row: -abs(row["z"] or 0))
    name = ", variant ".join(filter(None, [arm["experiment"], arm["variant"]]))
    click.echo(printable(f"{name}: {arm['recommendation']}"))
    click.echo(textwrap.fill(printable(arm["reason"]), _WIDTH) + "\n")
    print_table(
        ("metric", "measured", "95% interval", "best estimate", "discovery"),
        map(_metric_row, own[:_MOST_METRICS]),
    )
    more = len(own) - _MOST_METRICS
    click.echo(f"... and {more:,} more metrics.\n" if more > 0 else "")


def _metric_row(row: Mapping[str, Any]) -> tuple[str, ...]:
    from amset_lib.constants import Z_95
    from warehouse.wording import effect_size

    if row["raw_effect"] is None or row["effect"] is None:
        return row["metric"], "", "", "", row["verdict"] or ""
    measured, reach = row["raw_effect"], Z_95 * row["raw_se"]
    sizes = (measured, measured - reach, measured + reach, row["effect"])
    middle, low, high, shrunk = (effect_size(each, row["mean_c"] is not None) for each in sizes)
    return row["metric"], middle, f"{low} to {high}", shrunk, row["verdict"] or "no"
