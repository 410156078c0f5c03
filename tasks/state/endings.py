"""Final looks that a comparison's own rows and plan do not show."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.arrays import Mask
from amset_lib.procedures.schedule import has_gone_quiet
from tasks.settings.details import details_of
from tasks.state.comparisons import Comparisons
from tasks.state.context import StageContext
from tasks.state.settled import holding
from warehouse.catalog.catalog import ONE_DAY
from warehouse.rows import day_numbers, distinct, places
from warehouse.tables.results import SETTLED, STAGES
from warehouse.tables.schema import VARIANT_KEY


def are_over(context: StageContext, comparisons: Comparisons) -> Mask:
    """The comparisons whose tests have ended, by `ended_on` or by their other metrics' plan."""
    is_over = _outlasted(context, comparisons)
    if context.details["ended_on"].null_count < len(context.details):
        ended_on = day_numbers(details_of(comparisons.keys, context.details)["ended_on"])
        is_over |= (ended_on > 0) & (ended_on <= context.day.toordinal())
    return is_over


def _outlasted(context: StageContext, comparisons: Comparisons) -> Mask:
    """Those that have gone quiet, while another metric of their variant has run the whole plan.

    A metric that starts late counts its plan from its own first row. If its rows stop with the
    test's, that would otherwise pass for a pause.
    """
    state, late_days = comparisons.state, context.settings.input.late_days
    is_quiet = has_gone_quiet(state, late_days, day=context.day.toordinal())
    applies = context.of_policies(lambda policy: policy.corrections and policy.looks_at_every_end)
    is_quiet &= applies[state.family]
    if is_quiet.any():
        keys = comparisons.keys.filter(is_quiet)
        longest = _longest_runs(context, pc.unique(keys["experiment"]))
        days_run = np.append(longest["_days_run"], 0)[places(keys, longest, VARIANT_KEY)]
        is_quiet[is_quiet] = days_run >= state.days_planned[is_quiet]
    return is_quiet


def _longest_runs(context: StageContext, experiments: pa.Array) -> pa.Table:
    """For each of their variants, the most days that any of its metrics had run by yesterday."""
    catalog, yesterday = context.catalog, context.day - ONE_DAY
    parts = catalog.of_day(STAGES, yesterday)
    parts += holding(catalog, catalog.seen_by(SETTLED, yesterday), experiments)
    rows = catalog.read(STAGES, parts, columns=[*VARIANT_KEY, "_days_run"])
    rows = rows.filter(pc.field("experiment").isin(experiments) & (pc.field("_days_run") > 0))
    return distinct(rows.sort_by([("_days_run", "descending")]), VARIANT_KEY)
