"""A standard error that holds when an arm has few events, or few users."""

import numpy as np

from amset_lib.arrays import Floats

# The correction fades out as the smaller arm's expected events, or its users, grow between these.
_FEW_EVENTS = (100.0, 400.0)
_FEW_USERS = (100.0, 200.0)


def standard_error(
    difference: Floats,
    baseline: Floats,
    users: tuple[Floats, Floats],
    errors: tuple[Floats, Floats],
) -> Floats:
    """The standard error of a difference of means. With many events it is exactly Welch's.

    A small arm that happens to have few events also has too small a variance, and Welch's z
    explodes. With no effect both arms have one variance, which the pooled error estimates well.
    That fails in turn when the small arm is lucky, so the larger of the two is used.

    Args:
        difference: Treatment minus control.
        baseline: The control's mean.
        users: In control, and in the variant.
        errors: The squared standard error of each arm's mean.
    """
    (n_c, n_t), (error_c, error_t) = users, errors
    welch, smaller = error_c + error_t, np.minimum(n_c, n_t)
    error = welch + np.maximum(pooled_excess(difference, baseline, users, errors), 0)
    if (smaller < _FEW_USERS[1]).any():
        freedom = welch**2 / (error_c**2 / (n_c - 1) + error_t**2 / (n_t - 1))
        widening = _students_widening(difference**2 / error, freedom)
        widened = error * (1 + _correction_weight(smaller, _FEW_USERS) * (widening - 1))
        error = np.where(smaller < _FEW_USERS[1], widened, error)
    return np.asarray(np.sqrt(error))


def pooled_excess(
    difference: Floats,
    baseline: Floats,
    users: tuple[Floats, Floats],
    errors: tuple[Floats, Floats],
) -> Floats:
    """The pooled squared error less Welch's, which fades to zero as the events become many."""
    (n_c, n_t), (error_c, error_t) = users, errors
    welch, pooled = error_c + error_t, error_c * (n_c / n_t) + error_t * (n_t / n_c)
    smaller, share = np.minimum(n_c, n_t), n_t / (n_c + n_t)
    # For a rare event, (mean / its standard error)² is the number of events.
    variance = share * n_t * error_t + (1 - share) * n_c * error_c
    events = smaller * (baseline + share * difference) ** 2 / variance
    return _correction_weight(events, _FEW_EVENTS) * (pooled - welch)


def _correction_weight(amount: Floats, between: tuple[float, float]) -> Floats:
    return np.interp(amount, between, (1, 0))


def _students_widening(t_squared: Floats, freedom: Floats) -> Floats:
    """(t / z)², where z is as far into the normal's tail as t is into Student's (Wallace, 1959)."""
    ratio = np.maximum(t_squared / freedom, 1e-12)
    return np.asarray(ratio / np.log1p(ratio) * ((8 * freedom + 3) / (8 * freedom + 1)) ** 2)
