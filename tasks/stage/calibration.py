"""A metric's corrections as rows of `calibration`, each with its cause in words."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from amset_lib.corrections.calibration import Calibration
from amset_lib.prior import PriorFit
from amset_lib.state import State
from tasks.state.context import StageContext
from warehouse.wording import count, percent

# A factor nearer to 1 than this is applied, but is not worth a reader's attention.
_NOTICEABLE = 0.05


class _Correction(NamedTuple):
    correction: str
    factor: float
    sample_size: float | None
    cause: str
    otherwise: str
    team: str | None = None


def calibration_rows(
    context: StageContext, metric: str, state: State, teams: Mapping[int, str]
) -> list[dict[str, Any]]:
    """`teams` gives the names behind the state's team numbers."""
    policy, fit = context.policy(metric), context.priors[metric].fit
    found = [_fading(state.calibration)]
    if policy.corrections:
        found.append(_errors(state.calibration))
        if not fit.is_fixed and policy.statistic == "pooled":
            found += _drift(state.calibration)
        found += _teams(fit, state, teams)
    rows = []
    for each in found:
        in_force = abs(each.factor - 1) >= _NOTICEABLE or (each.factor > 1 and not each.team)
        rows.append(
            each._asdict()
            | {"metric": metric, "date": context.day, "in_force": in_force}
            | {"sample_size": each.sample_size and round(each.sample_size)}
            | {"evidence": each.cause if in_force else each.otherwise}
        )
    return rows


def _errors(known: Calibration) -> _Correction:
    size = known.short_moves.sum() + known.long_moves.sum()
    why = f"{count(size, 'recent move')} of the estimates were larger than their errors allow"
    if known.aa_factor > known.moves_factor:
        size = known.aa_tests
        why = f"the arms of {count(size, 'A/A test')} differed by more than their errors allow"
    return _Correction(
        "standard_errors",
        known.se_factor,
        size,
        f"Standard errors are multiplied by {known.se_factor:.2f}, because {why}.",
        "Neither the estimates' moves nor A/A tests show that the standard errors are too small.",
    )


def _drift(known: Calibration) -> Iterator[_Correction]:
    odds, size = float(known.odds_factor.mean()), float(known.size_factor.mean())
    tests = f"{count(known.witnesses, 'running test')} and those that ended lately"
    yield _Correction(
        "odds",
        odds,
        known.witnesses,
        f"The prior's odds of a real effect are cut to {percent(odds)}, because {tests} suggest "
        "that real effects are rarer than in the history.",
        "Real effects look no rarer than in the history.",
    )
    yield _Correction(
        "sizes",
        size,
        known.witnesses,
        f"The prior's effects are cut to {percent(size)} of their size, because {tests} suggest "
        "that real effects are smaller than in the history.",
        "Real effects look no smaller than in the history.",
    )


def _teams(fit: PriorFit, state: State, names: Mapping[int, str]) -> Iterator[_Correction]:
    numbers = np.unique(state.team).tolist() if any(fit.teams) else []
    for name, number in sorted((names[number], number) for number in numbers if number):
        odds = sum(math.exp(own.get(number, 0)) for own in fit.teams) / len(fit.teams)
        yield _Correction(
            "team",
            odds,
            None,
            f"This team's odds of a real effect are {odds:.2g} times the metric's, because its "
            f"own tests have found real effects {'more' if odds > 1 else 'less'} often.",
            "Nothing sets this team's tests apart, so it has the metric's prior.",
            name,
        )


def _fading(known: Calibration) -> _Correction:
    return _Correction(
        "lasting_effect",
        known.kept,
        known.followed,
        f"Effects are expected to keep {percent(known.kept)} of their size, going by the data that "
        f"came after {count(known.followed, 'discovery', 'discoveries')}.",
        "No data from after a discovery shows that effects fade.",
    )
