"""Checks on the null: with no effect, do the estimates behave as their standard errors say?"""

from amset_lib.checks.estimates import Estimate, binomial_tail, move_scale
from tasks.audit.finding import Case, Finding, judge
from tasks.wording import count

_LEAST_MOVES = 40
_LEAST_AA = 5
_NOMINAL = 0.05
# Sound A/A tests become discoveries less often than this, unless most tests have real effects.
_AA_DISCOVERY_RATE = 0.02


def standard_errors(case: Case) -> Finding:
    """Estimates move no more than their standard errors allow."""
    moves = case.sums.daily_moves if case.daily else case.sums.long_moves
    if moves.sum() < _LEAST_MOVES:
        return Finding.unknown("Too few estimates have been followed long enough to judge them.")
    scale, daily = move_scale(moves), case.sums.daily_moves
    # Wrong standard errors inflate all moves alike. If a day's moves are larger still, users are
    # returning, and that explains part of the excess in long moves too.
    returning = daily.sum() >= _LEAST_MOVES and move_scale(daily).low > scale.value * 1.05
    return judge(
        f"Estimates move {scale.value:.2f} times as much as their standard errors allow.",
        fail=scale.low > 1.1 and scale.value > (1.6 if returning else 1.3),
        warn=_too_large(scale),
        remedy="The standard errors look too small, which makes false discoveries. Compute "
        "variances by the unit that is randomised, use the delta method for ratios, and check "
        "`totals` under [input].",
        value=scale.value,
        expected=1,
        sample_size=moves.sum(),
    )


def independence(case: Case) -> Finding:
    """Each day brings new, independent data, as the guarantee under daily looks assumes."""
    moves = case.sums.daily_moves
    if moves.sum() < _LEAST_MOVES:
        return Finding.unknown("Too few comparisons have a second day of data.")
    scale = move_scale(moves)
    too_small = scale.high < 0.9 and scale.value < 0.8
    if case.daily:
        remedy = (
            "Each day's rows repeat the last, as running totals do, so the same evidence is "
            'counted again and again. Set totals = "cumulative" under [input], then backfill.'
        )
    elif too_small:
        remedy = "The standard errors may be too large. That is safe, but it delays discoveries."
    else:
        remedy = (
            "This is usual where users return. Error control then rests on the checks of standard "
            "errors and follow-up, not on the proof. Keep the glitch guard on."
        )
    return judge(
        f"From day to day, estimates move {scale.value:.2f} times as much as independent new "
        "data would move them.",
        fail=case.daily and too_small,
        warn=too_small or (not case.daily and _too_large(scale)),
        remedy=remedy,
        value=scale.value,
        expected=1,
        sample_size=moves.sum(),
    )


def aa_tests(case: Case) -> Finding:
    """Tests marked `is_aa` look like noise."""
    tests, extreme, called = case.sums.aa, case.sums.aa_extreme, case.sums.aa_discoveries
    if tests < _LEAST_AA and called < 1:
        return Finding.unknown(
            f"There {'is' if tests == 1 else 'are'} {count(tests, 'A/A test')}, too few to judge.",
            "Run some, and mark their rows with `is_aa`.",
        )
    tests = max(tests, called)
    by_chance = binomial_tail(extreme, tests, _NOMINAL) if extreme > 1.5 * _NOMINAL * tests else 1
    by_chance = min(by_chance, binomial_tail(called, tests, _AA_DISCOVERY_RATE))
    return judge(
        f"Of {count(tests, 'A/A test')}, {extreme:,.0f} had |z| above 1.96, where "
        f"{_NOMINAL * tests:,.1f} would by chance, and {called:,.0f} became "
        f"{'a discovery' if called == 1 else 'discoveries'}.",
        fail=by_chance < 0.002,
        warn=by_chance < 0.02 or called > _AA_DISCOVERY_RATE * tests,
        remedy="Identical arms should not differ. Check assignment, logging and the variances.",
        value=extreme / tests,
        expected=_NOMINAL,
        sample_size=tests,
    )


def _too_large(scale: Estimate) -> bool:
    return scale.low > 1.03 and scale.value > 1.15
