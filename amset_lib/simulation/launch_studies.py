"""The share of wrong launches, and what holding it costs."""

from collections.abc import Mapping

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.simulation.launch_companies import COMPANIES
from amset_lib.simulation.launch_world import LaunchWorld
from amset_lib.simulation.rates import ratios
from amset_lib.simulation.study import Labels, Row, Study

_WORLDS = [
    LaunchWorld("1 goal", 1),
    LaunchWorld("4 goals, correlated at 0.8", 4, 0.8),
    LaunchWorld("10 goals, correlated at 0.3", 10, 0.3),
    LaunchWorld("25 independent goals", 25),
    LaunchWorld("no real effects", 10, 0.3, moved=0, past=0),
    LaunchWorld("a cold start", 4, 0.3, past=None),
    LaunchWorld("drift from 50% moved to 10%", 4, 0.3, moved=0.1, past=0.5),
    LaunchWorld("five variants on one control", 4, 0.3, variants=5),
    LaunchWorld("one primary metric among 25", 25, primary=True),
    LaunchWorld("25 goals that often move apart", 25, common=0.5),
    LaunchWorld("half of the gains harm a guardrail", 1, bought=0.5, m=1200),
    LaunchWorld("one idle variant in ten is a novelty", 1, novel=0.1, min_days=7, m=1200),
]


def _summarise(counts: Mapping[Labels, Floats]) -> list[Row]:
    rows: list[Row] = []
    *_, rival = (each for labels, each in counts.items() if dict(labels)["measure"] == "launches")
    for labels, each in counts.items():
        once = np.ones(len(each))
        match dict(labels)["measure"], tuple(each.T):
            case "launches", (launches, no_gain, harmed, wrong, sound, within_reach):
                # As for the mFDR, a family with no launch counts as having one.
                most = np.maximum(launches, 1)
                shares = ratios(
                    launches=(launches, once),
                    no_gain=(no_gain, most),
                    harmed=(harmed, most),
                    wrong=(wrong, most),
                    sound_kept=(sound, rival[:, -2]),
                    found=(sound, within_reach),
                )
            case "risk", (launches, risk, wrong):
                shares = ratios(
                    launches=(launches, once), stated=(risk, launches), wrong=(wrong, launches)
                )
            case "futility", columns:
                shares = ratios(days_saved=columns[:2], sound_lost=columns[2:])
            case _, columns:
                shares = ratios(over_truth=columns[:2], held=(columns[2], once))
        rows.append({**dict(labels), **shares})
    return rows


STUDIES = {
    "launches": Study("Wrong launches", _WORLDS, _summarise, cost=5),
    "companies": Study("Launches over ten weeks", COMPANIES, _summarise, cost=100),
}
