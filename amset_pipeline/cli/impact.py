"""`amset impact`."""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import click

from amset_pipeline.cli.display import print_table, warn
from amset_pipeline.cli.options import DAY, json_option, warehouse_option
from warehouse.wording import count, effect_size

Row = Mapping[str, Any]


@click.command(short_help="Total what a period's launches should bring.")
@click.option("--from", "first", type=DAY, help="Its first day. Default: the first launch.")
@click.option("--to", "last", type=DAY, help="Its last day. Default: the latest.")
@json_option
@warehouse_option
def impact(first: date | None, last: date | None, as_json: bool, warehouse: str) -> None:
    """Total what a period's launches should bring, for all teams and for each.

    A launch is what experiments.csv says was shipped, or else what was advised. Its effect is the
    part that should last, with its luck taken out.
    """
    from tasks.impact.period import impact_between
    from tasks.settings.file import load_settings
    from warehouse.catalog.commits import head, open_storage

    if first and last and last < first:
        raise click.UsageError(f"--to {last} is before --from {first}.")
    storage = open_storage(warehouse)
    period = impact_between(
        head(storage), load_settings(storage), first or date.min, last or date.max
    )
    for caution in period.cautions:
        warn(caution)
    tables = {name: getattr(period, name).to_pylist() for name in ("total", "teams", "launches")}
    if as_json:
        click.echo(json.dumps({"from": first, "to": last} | tables, indent=2, default=str))
        return

    launches = _surest_of_each(tables["launches"])
    span = f" from {first}" * bool(first) + f" to {last}" * bool(last)
    click.echo(f"{count(len(launches), 'launch', 'launches')}{span}.")
    if not launches:
        return
    click.echo("Each total adds up the lifts that should last, with their luck taken out.")
    if advised := sum(not row["is_recorded"] for row in launches):
        click.echo(
            f"It assumes that the advice was followed for {advised:,} with no `outcome` in "
            "experiments.csv."
        )
    _print_section("All teams", [_total(row) for row in tables["total"]])
    if any(row["team"] for row in tables["teams"]):
        teams = [{"team": row["team"] or "(none)"} | _total(row) for row in tables["teams"]]
        _print_section("By team", teams)
    _print_section("The launches", [_launch(row) for row in launches])


def _surest_of_each(rows: Sequence[Row]) -> list[Row]:
    launches: dict[tuple[str, ...], Row] = {}
    for row in rows:
        launches.setdefault((row["experiment"], row["variant"], row["phase"]), row)
    return list(launches.values())


def _total(row: Row) -> dict[str, object]:
    effect, low, high, withdrawn = (
        "not known" if row[name] is None else effect_size(row[name], row["is_lift"])
        for name in ("effect", "effect_low", "effect_high", "withdrawn_effect")
    )
    return {
        "metric": row["metric"],
        "launches": row["launches"],
        "expected change": effect,
        "95% interval": None if row["effect"] is None else f"{low} to {high}",
        "of which on withdrawn advice": withdrawn if row["withdrawn"] else None,
        "left out, with no known lift": row["unknown_effects"] or None,
    }


def _launch(row: Row) -> dict[str, object]:
    advice = "advised, since withdrawn" if row["is_withdrawn"] else "advised"
    size = row["effect"] is not None and effect_size(row["effect"], row["is_lift"])
    return {
        **{name: row[name] for name in ("date", "experiment", "variant", "phase", "team")},
        "counted as": "shipped" if row["is_recorded"] else advice,
        "clearest effect": f"{size} on {row['metric']}" if size else None,
    }


def _print_section(title: str, rows: Sequence[Row]) -> None:
    click.echo(f"\n{title}")
    names = [name for name in rows[0] if any(row[name] not in (None, "") for row in rows)]
    print_table(names, ([row[name] for name in names] for row in rows))
