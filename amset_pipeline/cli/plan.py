"""`amset plan`."""

import json
import math

import click

from amset_pipeline.cli.display import print_table, printable
from amset_pipeline.cli.options import warehouse_option
from warehouse.wording import count, percent

_USUAL_DAYS = 14


@click.command(short_help="Say how likely a test is to find an effect, and how long it needs.")
@click.option("--metric", metavar="NAME", required=True, help="The metric that it is to move.")
@click.option(
    "--users-per-day",
    type=click.IntRange(4, 10**10),
    required=True,
    help="New users a day, in both arms together.",
)
@click.option("--effect", type=float, help="The lift hoped for: 0.05 for 5%, or -0.05 for a fall.")
@click.option(
    "--days",
    type=click.IntRange(1, 365),
    help=f"Its length. Default: `planned_days`, or {_USUAL_DAYS}.",
)
@click.option(
    "--power",
    type=click.FloatRange(0.05, 0.99),
    default=0.8,
    show_default=True,
    help="The chance to find the days needed for.",
)
@click.option("--mean", type=float, help="One user's mean, for a metric with no history.")
@click.option(
    "--sd",
    type=click.FloatRange(0, min_open=True),
    help="One user's standard deviation. A conversion rate needs none.",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@warehouse_option
def plan(
    metric: str,
    users_per_day: int,
    effect: float | None,
    days: int | None,
    power: float,
    mean: float | None,
    sd: float | None,
    as_json: bool,
    warehouse: str,
) -> None:
    """Say how likely a test is to find an effect, and how long it needs.

    It simulates the metric's own rule, prior and variance, for two equal arms and a planned end.
    """
    from tasks.operations.design import design_test
    from tasks.settings.file import load_settings
    from warehouse.catalog.commits import head, open_storage

    if not all(math.isfinite(each) for each in (effect, mean, sd, power) if each is not None):
        raise click.UsageError("--effect, --power, --mean and --sd must be finite numbers.")
    storage = open_storage(warehouse)
    design, notes = design_test(
        head(storage),
        load_settings(storage),
        metric,
        users_per_day=users_per_day,
        effect=effect or 0,
        mean=mean,
        sd=sd,
    )
    if design.mean and effect is not None and not -1 < effect < 2:
        raise click.UsageError(
            f"--effect is a share of the mean, so {effect:g}% is {effect / 100:g}."
        )
    days = days or min(design.policy.planned_days or _USUAL_DAYS, 365)
    needed = design.days_for(power) if effect else None
    chances = {each: design.power(each) for each in sorted({days, needed or days})}
    if as_json:
        given = {"metric": metric, "users_per_day": users_per_day, "days": days, "effect": effect}
        found = {
            "power": None if effect is None else round(chances[days].planned, 3),
            "target_power": power,
            "days_needed": needed,
            "typical_power": round(chances[days].typical, 3),
            "standard_error": design.se(days),
            "notes": notes,
        }
        click.echo(json.dumps(given | found, indent=2))
        return

    size = f"{100 * (effect or 0):+g}%" if design.mean else f"{effect or 0:+g}"
    rows = [
        {"days": each, "users": f"{each * users_per_day:,}"}
        | ({} if effect is None else {f"chance to find {size}": f"{min(own.planned, 0.99):.0%}"})
        | {"chance that a typical test finds anything": f"{own.typical:.0%}"}
        for each, own in chances.items()
    ]
    print_table(list(rows[0]), [list(row.values()) for row in rows])
    if effect:
        wait = count(needed, "day") if needed else "more than a year at this traffic"
        notes.insert(0, f"A chance of {percent(power)} takes {wait}.")
    click.echo("\n" + "\n".join(map(printable, notes)))
