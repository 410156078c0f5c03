"""Comparisons as the model takes them."""

from collections.abc import Sequence

import numpy as np

from amset_lib.arrays import Codes, Floats, Mask, Rows
from amset_lib.launch.model.courses import matched
from amset_lib.launch.model.data import Goals, Guardrails, Noise
from amset_lib.launch.model.fit import History
from amset_lib.launch.model.no_harm import NoHarmTests
from amset_lib.launch.readings import Readings

# Beyond these, a z-score or a test's size tells nothing more, and would not fit the arithmetic.
_LARGEST_Z = 1e4
_PRECISIONS = (1e-2, 1e4)


def _keys(readings: Readings, which: Mask) -> tuple[Rows, Rows, Codes]:
    return readings.variant[which], readings.metric[which], readings.state.fold[which]


def _precision(readings: Readings) -> Floats:
    precision = np.nan_to_num((readings.state.usual_se / readings.se) ** 2, nan=1)
    return np.asarray(precision.clip(*_PRECISIONS))


def goals_of(readings: Readings, which: Mask) -> Goals:
    z, share = matched(readings.looks.take(which))
    z *= readings.good[which]
    share *= _precision(readings)[which]
    return Goals(*_keys(readings, which), z.clip(-_LARGEST_Z, _LARGEST_Z, out=z), share)


def guardrails_of(readings: Readings, which: Mask) -> Guardrails:
    which = which & readings.is_guardrail & ~readings.unguarded
    z, margin = (
        readings.good * readings.state.raw_effect / readings.se,
        readings.margin / readings.se,
    )
    return Guardrails(*_keys(readings, which), z[which], margin[which])


def no_harm_tests_of(readings: Readings, which: Mask) -> NoHarmTests:
    which = which & readings.marked("no_harm")
    return NoHarmTests(
        guardrails_of(readings, which & readings.is_goal),
        guardrails_of(readings, which & ~readings.is_goal),
    )


@np.errstate(all="ignore")
def history_of(readings: Readings, metrics: Sequence[str]) -> History:
    """What a prior may learn from, which includes evidence that is still unconfirmed."""
    rows = readings.is_sound & (readings.is_goal | readings.is_guardrail)
    rows &= ~readings.marked("no_harm")
    looks, good = readings.looks.take(rows), readings.good[rows]
    z = good * looks.score[-1].clip(-_LARGEST_Z, _LARGEST_Z)
    return History(
        metrics,
        goals_of(readings, rows & readings.is_goal),
        guardrails_of(readings, rows),
        Noise(*_keys(readings, rows), good * looks.long_moves, z, _precision(readings)[rows]),
        no_harm_tests_of(readings, readings.is_sound),
    )
