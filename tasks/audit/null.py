"""Checks on the null: with no effect, do the estimates behave as their standard errors say?"""

from amset_lib.checks.estimates import binomial_tail, move_scale, proportion
from tasks.audit.finding import Case, Finding, judge
from warehouse.wording import count, percent

_LEAST_MOVES = 40
_LEAST_AA = 5
_NOMINAL = 0.05
# Sound A/A tests become discoveries less often than this, unless most tests have real effects.
_AA_DISCOVERY_RATE = 0.02


def standard_errors(case: Case) -> Finding:
    """Estimates move as much as their standard errors say."""
    moves = case.sums.daily_moves if case.daily else case.sums.long_moves
    if moves.sum() < _LEAST_MOVES:
        return Finding.unknown("Too few estimates have been followed long enough to judge them.")
    scale = move_scale(moves)
    # Returning users inflate long moves a little, so among them it takes more to fail.
    bar = 1.6 if _users_return(case) else 1.3
    return judge(
        f"Estimates move {scale.value:.2f} times as much as their standard errors predict.",
        fail=scale.low > 1.1 and scale.value > bar,
        warn=(scale.low > 1.03 and scale.value > 1.15) or (scale.high < 0.9 and scale.value < 0.8),
        remedy="The standard errors look too small, which makes false discoveries or, where "
        "`calibration` corrects them, delays true ones. Compute variances by the unit that is "
        "randomised, see that no join repeats users, use the delta method for ratios, and check "
        "`totals` under [input]."
        if scale.value > 1
        else "The standard errors look too large, which delays discoveries. Check the variances, "
        "and `totals` under [input].",
        value=scale.value,
        expected=1,
        sample_size=moves.sum(),
    )


def independence(case: Case) -> Finding | None:
    """Rows declared daily are independent: one day's move says nothing of the next day's."""
    if not case.daily:
        return None
    if case.sums.pairs < _LEAST_MOVES:
        return Finding.unknown("Too few comparisons have three days of data in a row.")
    agree = proportion(case.sums.pairs_agree, case.sums.pairs)
    return judge(
        f"An estimate's move goes the same way as the day before's {percent(agree.value)} of the "
        "time. For independent days it would be 50%.",
        fail=agree.low > 0.55 and agree.value > 0.65,
        warn=agree.low > 0.52 and agree.value > 0.57,
        remedy="Each day's rows repeat the last, as running totals do, so the same evidence is "
        'counted again and again. Set `totals = "cumulative"` under [input], then backfill.',
        value=agree.value,
        expected=0.5,
        sample_size=case.sums.pairs,
    )


def increments(case: Case) -> Finding | None:
    """Running totals grow by independent new data, as the guarantee under daily looks assumes."""
    moves = case.sums.daily_moves
    if case.daily:
        return None
    if moves.sum() < _LEAST_MOVES:
        return Finding.unknown("Too few comparisons have a second day of data.")
    scale = move_scale(moves)
    return judge(
        f"From day to day, estimates move {scale.value:.2f} times as much as new users alone "
        "would move them.",
        warn=_users_return(case),
        remedy="This is usual where users return. Error control then rests on the checks of "
        "standard errors and follow-up, not on the proof. Keep the glitch guard on.",
        value=scale.value,
        expected=1,
        sample_size=moves.sum(),
    )


def aa_tests(case: Case) -> Finding:
    """Tests marked `is_aa` look like noise."""
    tests, extreme, called = case.sums.aa, case.sums.aa_extreme, case.sums.aa_discoveries
    if tests < _LEAST_AA and called < 1:
        return Finding.unknown(
            "There are too few A/A tests to judge." if tests else "No A/A tests are marked.",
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


def _users_return(case: Case) -> bool:
    """Whether a day's moves are too large, and by more than wrong standard errors would explain."""
    daily, long = case.sums.daily_moves, case.sums.long_moves
    if case.daily or daily.sum() < _LEAST_MOVES:
        return False
    explained = move_scale(long).value if long.sum() >= _LEAST_MOVES else 1
    scale = move_scale(daily)
    return scale.low > 1.05 * max(explained, 1) and scale.value > 1.2 * max(explained, 1)
