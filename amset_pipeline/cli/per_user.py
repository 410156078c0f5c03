"""The options for a file with a row for each user."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Literal, TypeVar

import click

if TYPE_CHECKING:
    from warehouse.inputs.users.plan import PerUser

Command = TypeVar("Command", bound=Callable[..., None])
Blanks = Literal["refuse", "zero", "skip"]


def column_names(context: click.Context, option: click.Parameter, text: str | None) -> list[str]:
    """The callback of an option that lists columns, with commas between them."""
    names = list(dict.fromkeys(filter(None, map(str.strip, (text or "").split(",")))))
    if text is not None and not names:
        raise click.BadParameter("name the metrics' columns, as in orders,revenue.")
    return names


_OPTIONS = (
    click.option(
        "--per-user",
        metavar="COLUMNS",
        callback=column_names,
        help="The file has a row for each user. Test these columns or ratios, as in "
        "orders,revenue,revenue/orders.",
    ),
    click.option(
        "--covariate",
        multiple=True,
        metavar="METRIC=COLUMN",
        help="With --per-user: a measure from before the test, for CUPED.",
    ),
    click.option(
        "--cap",
        multiple=True,
        metavar="METRIC=VALUE",
        help="With --per-user: the most that one user counts for.",
    ),
    click.option(
        "--blanks",
        type=click.Choice(["refuse", "zero", "skip"]),
        default="refuse",
        help="With --per-user: what an empty value means. By default it is refused.",
    ),
)


def per_user_options(command: Command) -> Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def per_user_plan(
    metrics: Sequence[str],
    covariates: Sequence[str],
    caps: Sequence[str],
    blanks: Blanks,
    experiment: str | None = None,
) -> "PerUser | None":
    """What those options ask for. None if the file is a summary."""
    from warehouse.inputs.users.plan import PerUser

    if metrics:
        limits = {name: _number(text) for name, text in _by_metric(caps, metrics).items()}
        return PerUser(metrics, experiment, _by_metric(covariates, metrics), limits, blanks)
    given = {"experiment": experiment, "covariate": covariates, "cap": caps}
    for name, value in (*given.items(), ("blanks", blanks != "refuse")):
        if value:
            raise click.UsageError(f"--{name} needs --per-user.")
    return None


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
