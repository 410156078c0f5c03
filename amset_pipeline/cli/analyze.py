"""`amset analyze`."""

import json
from collections.abc import Collection, Mapping
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from amset_pipeline.cli.display import warn
from amset_pipeline.cli.per_user import Blanks, column_names, per_user_options, per_user_plan
from amset_pipeline.cli.standalone import chosen_settings, standalone_options, warn_of_input
from warehouse.errors import UserError
from warehouse.wording import few

if TYPE_CHECKING:
    from tasks.settings.schema import Settings


def _directions(
    context: click.Context, option: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, str]:
    found = {}
    for pair in pairs:
        metric, _, good = pair.rpartition("=")
        if not metric or good not in ("up", "down"):
            raise click.BadParameter("say which way is good, as in crashes=down or revenue=up.")
        found[metric] = good
    return found


@click.command(short_help="Give the verdict on a table, with no warehouse.")
@standalone_options
@click.option(
    "--final", is_flag=True, help="The tests are over. Assumed if the table has no dates."
)
@click.option(
    "--guardrail",
    "guardrails",
    multiple=True,
    metavar="METRIC=GOOD",
    callback=_directions,
    help="A metric that must not get worse, and which way is good, as in crashes=down.",
)
@click.option(
    "--goal",
    "goals",
    multiple=True,
    metavar="METRIC=GOOD",
    callback=_directions,
    help="The same for a goal, as in churn=down. By default each metric is a goal, and up is good.",
)
@click.option(
    "--conversions",
    metavar="COLUMNS",
    callback=column_names,
    help="The table has a column for each metric, as in buyers,crashed. Each must count users, "
    "and not events.",
)
@per_user_options
def analyze(
    files: tuple[Path, ...],
    control: str | None,
    start_date: date | None,
    config: Path | None,
    experiments: Path | None,
    warehouse: str | None,
    as_json: bool,
    final: bool,
    guardrails: dict[str, str],
    goals: dict[str, str],
    conversions: list[str],
    per_user: list[str],
    covariate: tuple[str, ...],
    cap: tuple[str, ...],
    blanks: Blanks,
) -> None:
    """Give the verdict on the tests in some tables, and keep nothing.

    The priors learn only from those tables. A warehouse would remember your other tests.
    """
    from amset_pipeline.cli.verdicts import print_verdicts
    from flows.pipeline import decide
    from flows.standalone import results, standalone_run
    from tasks.ingest.sources import FileOptions, named_sources
    from tasks.ingest.standalone import ingest_conversions, ingest_standalone, ingest_users
    from tasks.runners.direct import Runner
    from warehouse.inputs.refusal import listed

    if per_user and conversions:
        raise click.UsageError("--conversions is for a summary, so leave it out with --per-user.")
    plan = per_user_plan(per_user, covariate, cap, blanks)
    settings = chosen_settings(warehouse, config, experiments, control)
    settings = _with_roles(settings, goals, guardrails)
    flags = FileOptions(start_date=start_date, final=final)
    with standalone_run("analyze", settings, Runner()) as run:
        sources = named_sources(run.catalog.storage, files, flags)
        if plan:
            run = ingest_users(run, sources, plan)
        elif conversions:
            run = ingest_conversions(run, sources, conversions)
        else:
            run = ingest_standalone(run, sources)
        if run.ingested.ignored:
            warn(f"These columns were not read: {listed(run.ingested.ignored)}.")
        warn_of_input(run)
        run = decide(run)
        found = {name: rows.to_pylist() for name, rows in results(run).items()}
    _check_measured([*goals, *guardrails], {row["metric"] for row in found["decisions"]})
    for caution in run.cautions:
        warn(caution)
    if as_json:
        click.echo(json.dumps(found, indent=2, default=str))
    else:
        print_verdicts(found, settings, final=final)


def _with_roles(
    settings: "Settings", goals: Mapping[str, str], guardrails: Mapping[str, str]
) -> "Settings":
    metrics = dict(settings.metrics)
    for name, good in {**goals, **guardrails}.items():
        role = {"good": good, "guardrail": name in guardrails}
        metrics[name] = settings.for_metric(name).model_copy(update=role)
    return settings.model_copy(update={"metrics": metrics})


def _check_measured(named: Collection[str], measured: Collection[str]) -> None:
    """A mistyped guardrail would otherwise be judged as a goal."""
    if unknown := [name for name in named if name not in measured]:
        raise UserError(
            f"No metric is called {few(unknown)}. The table has {few(sorted(measured))}."
        )
