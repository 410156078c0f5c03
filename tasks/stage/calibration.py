"""A batch's corrections as rows of `calibration`, each with its cause in words."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from amset_lib.arrays import Floats, Rows
from amset_lib.corrections.calibration import Calibration
from amset_lib.families import FOLDS
from amset_lib.inference.priors import Priors
from tasks.state.comparisons import Comparisons
from tasks.state.context import StageContext
from warehouse.rows import distinct
from warehouse.tables.results import CALIBRATION
from warehouse.tables.schema import DATE, TEXT
from warehouse.wording import count, percent

# A factor nearer to 1 than this is applied, but is not worth a reader's attention.
_NOTICEABLE = 0.05


class _Correction(NamedTuple):
    """One kind, for some families. `cause` is given a factor, its sample's size and its family."""

    name: str
    families: Rows
    factor: Floats
    sample_size: Floats
    cause: Callable[[float, float, int], str]
    otherwise: str
    team: pa.ChunkedArray | None = None


def calibration_rows(context: StageContext, comparisons: Comparisons) -> pa.Table:
    known, priors = comparisons.state.calibration, context.priors.priors
    corrected = context.of_policies(lambda policy: policy.corrections)
    pooled = context.of_policies(lambda policy: policy.statistic == "pooled")
    drifting = np.flatnonzero(corrected & pooled & ~priors.is_fixed[::FOLDS])
    found = [
        _fading(known),
        _errors(known, np.flatnonzero(corrected)),
        *_drift(known, drifting),
        *_teams(priors, comparisons, corrected),
    ]
    rows = pa.concat_tables(_rows(each) for each in found).sort_by("family")
    rows = rows.append_column("metric", pa.array(context.batch, TEXT).take(rows["family"]))
    return CALIBRATION.conform(
        rows.append_column("date", pa.repeat(pa.scalar(context.day, DATE), len(rows)))
    )


def _rows(each: _Correction) -> pa.Table:
    size = each.families.size
    in_force = (np.abs(each.factor - 1) >= _NOTICEABLE) | ((each.factor > 1) & (each.team is None))
    evidence = np.full(size, each.otherwise, object)
    facts = (own[in_force].tolist() for own in (each.factor, each.sample_size, each.families))
    evidence[in_force] = list(map(each.cause, *facts))
    return pa.table(
        {
            "family": each.families,
            "correction": pa.repeat(each.name, size),
            "team": pa.nulls(size, TEXT) if each.team is None else each.team,
            "factor": each.factor,
            "in_force": in_force,
            "sample_size": pa.array(each.sample_size.round(), from_pandas=True),
            "evidence": pa.array(evidence, TEXT),
        }
    )


def _errors(known: Calibration, families: Rows) -> _Correction:
    by_aa = known.aa_factor > known.moves_factor
    moves = known.short_moves.sum(axis=1) + known.long_moves.sum(axis=1)

    def cause(factor: float, size: float, family: int) -> str:
        why = f"{count(size, 'recent move')} of the estimates were larger than their errors allow"
        if by_aa[family]:
            why = f"the arms of {count(size, 'A/A test')} differed by more than their errors allow"
        return f"Standard errors are multiplied by {factor:.2f}, because {why}."

    return _Correction(
        "standard_errors",
        families,
        known.se_factor[families],
        np.where(by_aa, known.aa_tests, moves)[families],
        cause,
        "Neither the estimates' moves nor A/A tests show that the standard errors are too small.",
    )


def _drift(known: Calibration, families: Rows) -> Iterator[_Correction]:
    def because(size: float, how: str) -> str:
        tests = f"{count(size, 'running test')} and those that ended lately"
        return f"because {tests} suggest that real effects are {how} than in the history."

    yield _Correction(
        "odds",
        families,
        known.odds_factor[families].mean(axis=1),
        known.drift_comparisons[families],
        lambda odds, size, _: (
            f"The prior's odds of a real effect are cut to {percent(odds)}, "
            + because(size, "rarer")
        ),
        "Real effects look no rarer than in the history.",
    )
    yield _Correction(
        "sizes",
        families,
        known.size_factor[families].mean(axis=1),
        known.drift_comparisons[families],
        lambda share, size, _: (
            f"The prior's effects are cut to {percent(share)} of their size, "
            + because(size, "smaller")
        ),
        "Real effects look no smaller than in the history.",
    )


def _teams(
    priors: Priors, comparisons: Comparisons, corrected: NDArray[Any]
) -> Iterator[_Correction]:
    state = comparisons.state
    has_teams = corrected & priors.by_family(priors.teams.astype(bool)).any(axis=1)
    if not has_teams.any():
        return
    rows = pa.table(
        {"family": state.family, "team": comparisons.notes["team"], "number": state.team}
    )
    rows = distinct(rows.filter(has_teams[state.family] & (state.team != 0)), ["family", "team"])
    families, numbers = rows["family"].to_numpy(), rows["number"].to_numpy()
    shifts = [priors.team_shift(numbers, FOLDS * families + fold) for fold in range(FOLDS)]
    yield _Correction(
        "team",
        families,
        np.exp(shifts).mean(axis=0),
        np.full(len(rows), np.nan),
        lambda odds, *_: (
            f"This team's odds of a real effect are {odds:.2g} times the metric's, because its "
            f"own tests have found real effects {'more' if odds > 1 else 'less'} often."
        ),
        "Nothing sets this team's tests apart, so it has the metric's prior.",
        rows["team"],
    )


def _fading(known: Calibration) -> _Correction:
    return _Correction(
        "lasting_effect",
        np.arange(len(known)),
        known.kept,
        known.followed,
        lambda kept, size, _: (
            f"Effects are expected to keep {percent(kept)} of their size, going by the data that "
            f"came after {count(size, 'discovery', 'discoveries')}."
        ),
        "No data from after a discovery shows that effects fade.",
    )
