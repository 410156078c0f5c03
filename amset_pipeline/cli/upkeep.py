"""The commands that look after a warehouse: `status`, `verify`, `vacuum` and `publish`."""

import json
from datetime import timedelta
from typing import Any

import click

from amset_pipeline.cli.display import printable, warn
from amset_pipeline.cli.options import json_option, warehouse_option
from warehouse.wording import count, few

_MOST_LINES = 10


@click.command()
@warehouse_option
@json_option
@click.option(
    "--max-age",
    metavar="HOURS",
    type=click.IntRange(0, 1_000_000),
    default=36,
    show_default=True,
    help="How long the pipeline may go without running a stage.",
)
def status(warehouse: str, as_json: bool, max_age: int) -> None:
    """Show how the pipeline stands.

    Exits with status 1 if it needs attention: no recent stage, a refused file in the inbox, a
    past day to backfill, or a published copy that is missing, damaged or out of date.
    """
    from tasks.operations.status import read_status
    from tasks.settings.file import load_settings
    from warehouse.catalog.commits import head, open_storage

    storage = open_storage(warehouse)
    facts = read_status(head(storage), load_settings(storage), max_age=timedelta(hours=max_age))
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
    if facts["published_elsewhere"]:
        lines.append(("Published", "under another path; if it has moved for good: amset publish"))
    if facts["export_checked"] is False:
        lines.append(("Export", "its database was not checked; that needs its URL and an answer"))
    if run := facts["last_run"]:
        when = f"{run['finished_at']:%Y-%m-%d %H:%M} UTC"
        lines.append(("Last run", f"{run['run_id']}: {run['command']} at {when}, {run['status']}"))
        lines += [("", line) for line in (run["message"] or "").splitlines()]
    problems = [("Problem", problem) for problem in facts["problems"][-_MOST_LINES:]]
    return lines + (problems or [("Health", "ok")])


@click.command()
@warehouse_option
def verify(warehouse: str) -> None:
    """Check every file's hash and the published copies, and replay every day's decisions.

    Writes nothing to the warehouse. Exits with status 1 if anything differs.
    """
    from tasks.operations.verify import damaged_files, days_under_earlier_rules, replay_faults
    from tasks.publish.step import copy_faults
    from tasks.publish.tables import awaits_publication
    from tasks.runners.direct import Runner
    from warehouse.catalog.commits import head, open_storage
    from warehouse.errors import DamageError

    catalog = head(open_storage(warehouse))
    # First, since a night may publish during the rest.
    of_copies = copy_faults(catalog)
    if awaits_publication(catalog):  # A backup holds no copies, and is sound all the same.
        for fault in of_copies:
            warn(fault)
        of_copies = []
    if faults := damaged_files(catalog):
        raise DamageError("\n".join([*faults, "Copy each of these files from a backup."]))
    days = list(catalog.stages)
    if faults := replay_faults(catalog, Runner()):
        remedy = "`amset backfill --from DAY --dry-run` shows which decisions would change."
        raise DamageError("\n".join([*map(printable, faults), remedy, *of_copies]))
    if of_copies:
        raise DamageError("\n".join(of_copies))
    click.echo(
        f"Run {catalog.number} is sound: {count(len(catalog.files), 'file')} checked, "
        f"{count(len(days), 'day')} replayed."
    )
    if earlier := days_under_earlier_rules(catalog):
        click.echo(
            f"{count(len(earlier), 'day')} ran under an earlier release's launch rule. Their "
            "advice was checked by its hashes and its ledger, and not replayed."
        )


@click.command()
@warehouse_option
@click.option(
    "--keep-days",
    type=click.IntRange(0, 36_500),
    default=30,
    show_default=True,
    help="Keep each commit, with its files, for this long after a later run replaced it.",
)
@click.option("--dry-run", is_flag=True, help="Say what would go, and remove nothing.")
def vacuum(warehouse: str, keep_days: int, dry_run: bool) -> None:
    """Remove files that no live or retained commit needs.

    These are what backfills replaced and failed runs left. The inbox is never touched, and every
    published table stays whole.
    """
    from warehouse.catalog.commits import INDEX, open_storage, read_index
    from warehouse.catalog.vacuum import collect_garbage

    storage = open_storage(warehouse)
    garbage = collect_garbage(storage, keep=timedelta(days=keep_days), dry_run=dry_run)
    if read_index(storage) is None:
        warn(f"{INDEX} is missing or damaged, so every commit is kept. Run `amset publish`.")
    click.echo(
        f"{'Would remove' if dry_run else 'Removed'} {count(len(garbage.commits), 'old commit')}, "
        f"{count(len(garbage.editions), 'old edition')} and {count(len(garbage.files), 'file')}: "
        f"{garbage.size / 1e6:,.1f} MB."
    )


@click.command()
@warehouse_option
def publish(warehouse: str) -> None:
    """Rebuild amset.duckdb, published/ and the report, as after a move, and export.

    Every run does this by itself. No decision changes.
    """
    from tasks.publish.step import part_fault, publish_commit
    from tasks.settings.file import load_settings
    from warehouse.catalog.commits import head, open_storage
    from warehouse.errors import DamageError
    from warehouse.storage import INBOX

    storage = open_storage(warehouse)
    with storage.lock():
        catalog = head(storage)
        if fault := part_fault(catalog):
            raise DamageError(fault)
        publish_commit(catalog)
        storage.make_folder(INBOX)  # A backup need not hold it.
        if export := load_settings(storage).export:
            from tasks.databases.export import export_tables

            export_tables(catalog, export)
    click.echo(f"Published run {catalog.number} of {storage.location}.")
