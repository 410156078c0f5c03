"""amset status"""

import json
from datetime import timedelta
from typing import Any

import click

from amset_pipeline.cli.display import printable
from amset_pipeline.cli.options import warehouse_option
from warehouse.wording import count, few

_MOST_LINES = 10


@click.command()
@warehouse_option
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option(
    "--max-age",
    metavar="HOURS",
    type=click.IntRange(0, 1_000_000),
    default=36,
    show_default=True,
    help="How long the pipeline may go without running a stage.",
)
def command(warehouse: str, as_json: bool, max_age: int) -> None:
    """Show how the pipeline stands.

    Exits with status 1 if it needs attention: no recent stage, a refused file in the inbox, a
    past day to backfill, or tables that lag the last run.
    """
    from tasks.operations.status import status
    from warehouse.catalog.commits import head, open_storage
    from warehouse.settings import load_settings

    storage = open_storage(warehouse)
    facts = status(head(storage), load_settings(storage), max_age=timedelta(hours=max_age))
    if as_json:
        click.echo(json.dumps(facts, indent=2, default=lambda moment: moment.isoformat()))
    else:
        for label, text in _lines(facts):
            click.echo(f"{label:<13}{printable(text)}")
    if not facts["healthy"]:
        raise click.exceptions.Exit(1)


def _lines(facts: dict[str, Any]) -> list[tuple[str, str]]:
    waiting = count(len(facts["days_waiting"]), "day")
    refused = count(len(facts["refused_files"]), "file")
    lines = [
        ("Warehouse", facts["warehouse"]),
        ("Last stage", str(facts["last_stage"] or "none")),
        ("Newest data", f"{facts['newest_data'] or 'none'}; {waiting} not yet run"),
        ("Stale days", few(facts["stale_days"]) or "none"),
        ("Input", f"{refused} refused; {count(facts['rejected_rows'], 'row')} in rejected_rows"),
    ]
    if ages := facts["prior_age_days"].values():
        oldest = count(max(ages), "day")
        lines.append(("Priors", f"{count(len(ages), 'metric')}; the oldest has served {oldest}"))
    if facts["settings_changed"]:
        lines.append(("Settings", "changed since the last stage; they apply from the next"))
    if run := facts["last_run"]:
        when = f"{run['finished_at']:%Y-%m-%d %H:%M} UTC"
        lines.append(("Last run", f"{run['run_id']}: {run['command']} at {when}, {run['status']}"))
        lines += [("", line) for line in (run["message"] or "").splitlines()]
    problems = [("Problem", problem) for problem in facts["problems"][-_MOST_LINES:]]
    return lines + (problems or [("Health", "ok")])
