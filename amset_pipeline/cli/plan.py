"""`amset plan`."""

import json
import math
from dataclasses import replace
from typing import TYPE_CHECKING

import click

from amset_pipeline.cli.display import print_table, printable
from amset_pipeline.cli.options import json_option, warehouse_option
from warehouse.wording import count, effect_size, percent

if TYPE_CHECKING:
    from amset_lib.launch.clearing import Clearing
    from amset_lib.power import Design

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
    "--margin",
    type=click.FloatRange(0, min_open=True),
    help="Plan a no-harm test, which may lose this much: 0.02 for 2%. --effect is then the true "
    "effect to assume, by default none.",
)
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
    help="Give the days needed for this chance of success.",
)
@click.option("--mean", type=float, help="One user's mean, for a metric with no history.")
@click.option(
    "--sd",
    type=click.FloatRange(0, min_open=True),
    help="One user's standard deviation. A conversion rate needs none.",
)
@json_option
@warehouse_option
def plan(
    metric: str,
    users_per_day: int,
    effect: float | None,
    margin: float | None,
    days: int | None,
    power: float,
    mean: float | None,
    sd: float | None,
    as_json: bool,
    warehouse: str,
) -> None:
    """Say how likely a test is to find an effect, and how long it needs.

    It simulates the metric's own rule, prior and variance, for two equal arms and a planned end.
    With guardrails in the settings, it also gives the chance that a harmless variant clears them.
    """
    from tasks.operations.clearing import plan_clearing
    from tasks.operations.design import design_test
    from tasks.settings.file import load_settings
    from warehouse.catalog.commits import head, open_storage

    if not all(
        math.isfinite(each) for each in (effect, margin, mean, sd, power) if each is not None
    ):
        raise click.UsageError("--effect, --margin, --power, --mean and --sd must be finite.")
    storage = open_storage(warehouse)
    catalog, settings = head(storage), load_settings(storage)
    design, notes = design_test(
        catalog,
        settings,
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
    if design.mean and margin and margin >= 1:
        raise click.UsageError(
            f"--margin is a share of the mean, so {margin:g}% is {margin / 100:g}."
        )
    clearing, of_guardrails = plan_clearing(catalog, settings, metric, design, margin)
    notes += of_guardrails

    days = days or min(design.policy.planned_days or _USUAL_DAYS, 365)
    needed = design.days_for(power) if effect and not margin else None
    needed = clearing.days_for(power) if clearing and margin else needed
    chances = {each: _chances(design, clearing, each) for each in sorted({days, needed or days})}
    if effect is None and not margin:
        chances = {each: own | {"power": None} for each, own in chances.items()}
    if as_json:
        given = {"metric": metric, "users_per_day": users_per_day, "days": days, "effect": effect}
        found = {name: own and round(own, 3) for name, own in chances[days].items()}
        others = {"margin": margin, "target_power": power, "days_needed": needed}
        rest = {"standard_error": design.se(days), "notes": notes}
        click.echo(json.dumps(given | found | others | rest, indent=2))
        return

    size = effect_size(effect or 0, bool(design.mean))
    harmless = f"an effect of {size}" if effect else "a harmless change"
    headings = {
        "power": f"chance that {harmless} ships" if margin else f"chance to find {size}",
        "typical_power": "chance that a typical test finds anything",
        "guardrails_cleared": "chance to clear the guardrails",
    }
    rows = [
        {"days": each, "users": f"{each * users_per_day:,}"}
        | {headings[name]: f"{min(p, 0.99):.0%}" for name, p in own.items() if p is not None}
        for each, own in chances.items()
    ]
    print_table(list(rows[0]), [list(row.values()) for row in rows])
    if effect or margin:
        wait = count(needed, "day") if needed else "more than a year at this traffic"
        notes.insert(0, f"A chance of {percent(power)} takes {wait}.")
    click.echo("\n" + "\n".join(map(printable, notes)))


def _chances(design: "Design", clearing: "Clearing | None", days: int) -> dict[str, float | None]:
    """By their names in the JSON. A no-harm test's `power` is its chance to ship."""
    cleared = (
        replace(clearing, goal=None).chance(days) if clearing and clearing.guardrails else None
    )
    if clearing and clearing.goal:
        return {
            "power": clearing.chance(days),
            "typical_power": None,
            "guardrails_cleared": cleared,
        }
    found = design.power(days)
    return {"power": found.planned, "typical_power": found.typical, "guardrails_cleared": cleared}
