"""Why a header cannot be read, and the way in."""

import shlex
from collections.abc import Mapping, Sequence

from warehouse.inputs.refusal import Refusal, listed

_OTHER_PLACES = {
    "metric": ", pass --metric, put the file in a folder such as inbox/signups/",
    "date": ", pass --date, put the file in a folder such as inbox/2026-03-02/",
    "experiment": ", put the file in a folder such as inbox/experiment=banner/",
    "variant": ", put each arm's file in a folder such as inbox/variant=control/",
}
_RESULTS = (
    "It needs each arm's `variant` and `n`, with `conversions`, or `mean` and `sd`, or `sum` and "
    "`sum_squares`; or `estimate` and `se`; or `z`. Give your names for them under "
    '[input.columns], as n = "its name".'
)
_IF_WIDE = (
    "If each metric has a column of the users who converted, `amset analyze` can take them as "
    "--conversions COLUMNS."
)


def missing_column(field: str, header: Sequence[str], otherwise: str | None = None) -> Refusal:
    otherwise = _OTHER_PLACES.get(field, "") if otherwise is None else otherwise
    return Refusal(
        f"the column `{field}` is missing. Add it{otherwise}, or give your name for it under "
        f'[input.columns], as {field} = "its name". {_shown(header)}'
    )


def incomplete_shape(shape: str, missing: Sequence[str], header: Sequence[str]) -> Refusal:
    if missing == ["variant"]:
        return missing_column("variant", header)
    first, *others = missing
    also = f", with {listed(others)}," if others else ""
    refusal = missing_column(first, header, f'{also} to complete the shape "{shape}"')
    other_way = {"n": _if_per_user(), "conversions": _IF_WIDE}.get(first)
    return Refusal(f"{refusal} {other_way}") if other_way else refusal


def no_shape(recognised: Sequence[str], header: Sequence[str]) -> Refusal:
    cause = (
        f"of its results, only {listed(list(recognised))} was recognised"
        if recognised
        else "no column of results was recognised"
    )
    return Refusal(f"{cause}. {_RESULTS} {_shown(header)} {_if_per_user()}")


def per_user_file(user_id: str, keys: Mapping[str, str], header: Sequence[str]) -> Refusal:
    """`keys` are the header's columns that hold no values, by field."""
    values = [name for name in header if name and name not in (user_id, *keys.values())]
    commands = _commands(values[0] if len(values) == 1 else "COLUMNS", "experiment" in keys)
    choice = f" Choose the columns to test from {listed(values)}." if len(values) > 1 else ""
    return Refusal(f"it has a row for each user, by `{user_id}`, so {commands}{choice}")


def _if_per_user() -> str:
    return f"If it has a row for each user, {_commands('COLUMNS')}"


def _commands(columns: str, has_experiment: bool = False) -> str:
    file = f"FILE --per-user {shlex.quote(columns)}"
    experiment = "" if has_experiment else " --experiment NAME"
    return (
        f"use `amset analyze {file}` for a verdict. To store it, keep it out of the inbox and use "
        f"`amset ingest {file}{experiment} --date DAY`."
    )


def _shown(header: Sequence[str]) -> str:
    return f"The header has {listed([name for name in header if name], 20) or 'no names'}."
