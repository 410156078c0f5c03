"""Taking in rows of days that have passed, without deciding anything: history, and late rows."""

from collections.abc import Callable, Iterable
from datetime import date
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.evidence import Evidence
from amset_lib.fit import fit_prior
from amset_lib.inference.priors import Priors
from amset_lib.stage import forget, observe
from amset_lib.state import State
from tasks.state.comparisons import Comparisons
from tasks.state.context import Group, StageContext
from tasks.state.evidence import read_rows
from tasks.state.priors import is_symmetric
from warehouse.rows import distinct, matches
from warehouse.tables.schema import KEY_NAMES, TEXT


def default_priors(group: Group) -> Priors:
    """Those that the families have with no history."""
    return Priors.of(fit_prior([], policy=group.policy)).take(np.zeros_like(group.families))


def observe_days(
    context: StageContext,
    comparisons: Comparisons,
    days: Iterable[tuple[int, pa.Table]],
    priors: Callable[[Group], Priors],
) -> Comparisons:
    """Take in numbered days of rows, in order. A family is left alone on a day with none."""

    def take_in(evidence: Evidence, day: int, group: Group, state: State) -> State:
        return observe(state, evidence.take(group.rows), priors(group), group.policy, day=day)

    for day, rows in days:
        comparisons, evidence = context.attach(comparisons, rows)
        work = partial(take_in, evidence, day)
        comparisons = comparisons.with_state(
            context.by_policy(comparisons.state, work, among=evidence.seen)
        )
    return comparisons


def last_night(context: StageContext, stored: pa.Table, *newcomers: pa.Table) -> Comparisons:
    """These comparisons, with the evidence rebuilt of those whose past rows have changed.

    Their decisions stand.
    """
    revised = context.revised
    # The next stage tests a revised comparison even with no new row.
    retest_revised = context.settings.policy("").follows_revisions
    comparisons = context.comparisons(stored, revised, *newcomers)
    if not len(revised):
        return comparisons
    rows = np.flatnonzero(matches(comparisons.keys, revised, KEY_NAMES))
    subset = comparisons.subset(rows)
    started = subset.state.first_day[subset.state.first_day > 0]
    first = pc.min(revised["date"]).as_py().toordinal()
    metrics = tuple(distinct(revised, ["metric"])["metric"].to_pylist())
    read = partial(read_rows, context.catalog, metrics, stage=context.as_of)
    numbers = range(int(started.min(initial=first)), context.day.toordinal())
    days = ((number, read(days=[date.fromordinal(number)])) for number in numbers)

    blank = forget(subset.state, np.ones(len(subset), bool))
    blank = blank.replace(revised=np.full(len(subset), retest_revised))
    subset = subset.with_notes(_cautions=pa.nulls(len(subset), TEXT))
    rebuilt = observe_days(context, subset.with_state(blank), days, partial(_old_priors, context))
    if retest_revised:
        # Only a row that is newer than any before it has made a move that is still to be counted.
        counted = rebuilt.state.last_day <= subset.state.last_day
        rebuilt = rebuilt.with_state(rebuilt.state.with_rows(counted, surprise=np.nan))
    return comparisons.with_subset(rows, rebuilt)


def _old_priors(context: StageContext, group: Group) -> Priors:
    """Yesterday's, where a family had any on today's scale."""
    old = context.old_priors
    rows = old.rows.take(group.families)
    usable = rows["metric"].is_valid().to_numpy()
    usable = usable & (rows["symmetric"].fill_null(False).to_numpy() == is_symmetric(group.policy))
    return old.priors.take(group.families).replaced(~usable, default_priors(group))
