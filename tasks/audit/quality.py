"""Checks on the input: what the guards had to refuse or hold."""

from amset_lib.checks.estimates import binomial_tail
from tasks.audit.finding import Case, Finding, judge
from warehouse.wording import count

# The most often that the traffic guard holds a sound comparison.
_FALSE_ALARMS = 0.001


def sample_ratio(case: Case) -> Finding:
    """Arms are the sizes that their allocation says."""
    if not case.sums.allocated_rows:
        return Finding.unknown(
            "No row gives both its arms' sizes and their intended shares.",
            "Add an `allocation` column, so that a sample ratio mismatch can be seen.",
        )
    held, total = case.sums.mismatched, max(case.sums.tested, case.sums.mismatched, 1)
    return judge(
        f"{count(held, 'comparison is', 'comparisons are')} held for a sample ratio mismatch."
        if held > 0
        else "No arm's size contradicts a declared `allocation`.",
        # One broken test is held and harms no other. Many point to the assignment itself.
        fail=held >= 0.03 * total and binomial_tail(held, total, _FALSE_ALARMS) < 0.005,
        warn=held > 0,
        remedy="Users are being lost or misassigned, which biases estimates. Check assignment and "
        "logging, then relaunch under a new `phase`.",
        value=held,
        expected=0,
        sample_size=total,
    )


def restarts(case: Case) -> Finding | None:
    """No test was restarted, or had its split changed, under the same name."""
    if case.daily or not case.sums.sized_rows:
        return None
    held = case.sums.disturbed
    return judge(
        f"{count(held, 'comparison is', 'comparisons are')} held after a restart or a change of "
        "split."
        if held > 0
        else "No test is held for a restart or a change of split.",
        warn=held > 0,
        remedy="Give a relaunched test a new `phase`.",
        value=held,
        expected=0,
        sample_size=max(case.sums.tested, held),
    )


def glitches(case: Case) -> Finding | None:
    """Few rows jump so far that they are set aside."""
    if not case.policy.glitch_guard:
        return None
    sums = case.sums
    wild = sums.glitches / max(sums.rows, 1)
    return judge(
        f"The glitch guard set aside {sums.glitches:,.0f} of {count(sums.rows, 'row')}.",
        warn=wild > 0.02 and sums.glitches >= 3,
        remedy="Look for partial loads upstream, and check `totals` under [input].",
        value=wild,
        expected=0.02,
        sample_size=sums.rows,
    )


def unusable_rows(case: Case) -> Finding:
    """Nearly all rows could be tested."""
    rows, unusable = case.sums.rows, case.sums.unusable_rows
    if rows < 1:
        return Finding.unknown("No rows have arrived.")
    return judge(
        f"Of {count(rows, 'row')}, {unusable:,.0f} could not be used.",
        warn=unusable > 0.05 * rows,
        remedy="`rejected_rows` and `observations.problem` say why. Correct them and backfill.",
        value=unusable / rows,
        expected=0.05,
        sample_size=rows,
    )
