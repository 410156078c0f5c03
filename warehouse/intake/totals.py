"""Whether user counts bear out the `totals` setting.

Cumulative rows taken as daily count the same users again each day, and make false discoveries.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.inputs.arrays import starts
from warehouse.inputs.settings import InputSettings
from warehouse.rows import among, codes
from warehouse.tables.schema import KEY_NAMES

COLUMNS = [*KEY_NAMES, "date", "count_c", "count_t"]
_ENOUGH_ROWS = 50_000
_INSIST = "If the setting is right, insist with check_totals = false."


def has_counts(rows: pa.Table) -> bool:
    return bool(rows["count_c"].null_count < len(rows))


def contradiction(rows: pa.Table, settings: InputSettings) -> str | None:
    """The evidence against their metrics' `totals` in these observations, if it is strong."""
    metrics = rows["metric"].unique().to_pylist()
    own = [name for name in metrics if settings.totals_of(name) != settings.totals]
    for name in own:
        of_metric = rows.filter(pc.field("metric") == name)
        if found := _against(of_metric, settings.totals_of(name), f"[metrics.{name}]"):
            return found
    others = rows.filter(~among(rows["metric"], own)) if own else rows
    return _against(others, settings.totals, "[input]")


def _against(rows: pa.Table, totals: str, section: str) -> str | None:
    if len(rows["date"].unique()) < 3:
        return None
    rows = rows.select(COLUMNS)
    if len(rows) > _ENOUGH_ROWS:
        experiments = rows["experiment"].unique()
        rows = rows.filter(pc.is_in(rows["experiment"], experiments[:: len(rows) // _ENOUGH_ROWS]))
    (series,) = codes([rows], KEY_NAMES)
    days = rows["date"].cast(pa.int32()).to_numpy()
    users = rows["count_c"].to_numpy() + rows["count_t"].to_numpy()
    order = np.lexsort((days, series))
    order = order[users[order] > 0]
    series, days, users = series[order], days[order], users[order]

    is_first = starts(series)
    (steps,) = np.nonzero(~is_first[1:] & (np.diff(days) > 0))
    before, after = users[steps], users[steps + 1]
    # Deleted accounts take a few users away, and a restart takes nearly all.
    falls = (before - after > np.maximum(5, 0.2 * np.sqrt(before))) & (after > before / 4)
    rises = after > before

    def example(step: int) -> str:
        row = rows.slice(order[step + 1], 1).to_pylist()[0]
        return (
            f"as `{row['experiment']}` does from {users[step]:,.0f} to {users[step + 1]:,.0f} on "
            f"{row['date']}"
        )

    if totals == "cumulative":
        if falls.sum() < len(steps) / 4 or len(np.unique(days[steps[falls] + 1])) < 2:
            return None
        return (
            f'`totals` is "cumulative", but user counts fall in {falls.sum():,} of {len(steps):,} '
            f"steps from one day to the next, {example(steps[falls][0])}. If each row covers only "
            f'that day\'s new users, set totals = "daily" under {section}. {_INSIST}'
        )

    if not rises.any() or falls.sum() > len(steps) / 50 or rises.mean() < 0.75:
        return None
    first = np.flatnonzero(is_first)
    last = np.append(first[1:], len(users)) - 1
    # Daily traffic can creep up for a few days, but neither for long nor by much.
    length, growth = last - first, users[last] / users[first]
    if length.max() < 7 and (length.max() < 3 or np.median(growth[length >= 3]) < 1.5):
        return None
    return (
        f'`totals` is "daily", but user counts grow in {rises.sum():,} of {len(steps):,} steps '
        f"from one day to the next, {example(steps[rises][0])}. If each row covers the experiment "
        f'so far, set totals = "cumulative" under {section}. {_INSIST}'
    )
