"""`robust` in worlds more like a company's than the paper's is."""

from itertools import product

from amset_lib.policy import Policy
from amset_lib.simulation.calendar_world import CalendarWorld, against_best_msprt
from amset_lib.simulation.calibration_world import CalibrationWorld, claimed_and_observed
from amset_lib.simulation.company import Lifts, Trouble
from amset_lib.simulation.misleading_worlds import (
    FadingWorld,
    MisleadingWorld,
    SmallArmsWorld,
    against_uncorrected,
    over_the_truth,
)
from amset_lib.simulation.study import Study

_TENTH = Lifts(0.1)
_TROUBLES: tuple[Trouble, ...] = ("returning users", "glitches", "flattering stops")

_CALENDAR = [
    *(CalendarWorld(m, Lifts(p)) for m, p in product((40, 200, 2000), (0, 0.02, 0.1, 0.3))),
    *(CalendarWorld(200, Lifts(p), planned=False) for p in (0, 0.1, 0.3)),
]
_LEVELS = [
    CalendarWorld(m, Lifts(p), policy=Policy(alpha=alpha))
    for alpha in (0.01, 0.1, 0.2)
    for m, p in ((200, 0), (200, 0.02), (200, 0.1), (200, 0.3), (2000, 0))
]
_STRESS = [
    CalendarWorld(200, Lifts(0.1, "heavy-tailed")),
    CalendarWorld(200, Lifts(0.1, "lopsided")),
    *(CalendarWorld(200, Lifts(p), trouble) for trouble, p in product(_TROUBLES, (0, 0.1))),
    CalendarWorld(200, _TENTH, "bad days"),
]
_LIMITS = [
    CalendarWorld(200, Lifts(0.3), past=Lifts(0.3)),
    CalendarWorld(200, _TENTH, "constant bias"),
    CalendarWorld(200, Lifts(0.1, size=0.05)),
]
_DRIFTS = {
    **{f"{p:.0%} real, after 30%": Lifts(p) for p in (0.3, 0.1, 0.02, 0)},
    "lifts a third the size": Lifts(0.3, size=Lifts.size / 3),
}
_MISLEADING = [
    *(
        MisleadingWorld(name, (lifts,), past=Lifts(0.3), together=True)
        for name, lifts in _DRIFTS.items()
    ),
    MisleadingWorld("2% real, after 30%, staggered", (Lifts(0.02),), past=Lifts(0.3)),
    MisleadingWorld("a cold start, 10% real", (_TENTH,), together=True),
    MisleadingWorld("two teams, 45% and 3% real", (Lifts(0.45), Lifts(0.03)), m=300),
    *(
        MisleadingWorld(f"errors understated {times} times", (_TENTH,), understated=times)
        for times in (1.1, 1.25, 1.5)
    ),
    MisleadingWorld(
        "returning users, errors understated 1.25 times",
        (_TENTH,),
        trouble="returning users",
        understated=1.25,
    ),
    MisleadingWorld("bad days, none real", (Lifts(0),), trouble="bad days"),
    MisleadingWorld("a history of winners alone", (_TENTH,), past=_TENTH, winners_only=True),
    MisleadingWorld(
        "a constant bias, with 100 A/A tests",
        (_TENTH,),
        m=300,
        trouble="constant bias",
        aa_tests=100,
    ),
]
_SMALL_ARMS = [
    *(SmallArmsWorld("conversion", 0.0002, 20_000, share) for share in (0.01, 0.05, 0.5, 0.99)),
    SmallArmsWorld("conversion", 0.0005, 10_000, 0.1),
    SmallArmsWorld("conversion", 0.0005, 10_000, 0.1, "daily"),
    *(SmallArmsWorld("revenue", 0.01, 1000, share) for share in (0.01, 0.1, 0.5, 0.9)),
    SmallArmsWorld("revenue", 0.01, 15_000, 0.1),
    SmallArmsWorld("normal", 1, 20, 0.1),
    *(SmallArmsWorld("conversion", 0.001, 20_000, 0.05, tripled=share) for share in (0.1, 1)),
]
_FADING = [FadingWorld(1), FadingWorld(0.6), FadingWorld(0.6, half_life=3)]
_CALIBRATION = [
    CalibrationWorld(40, Lifts(0.3)),
    CalibrationWorld(500, _TENTH),
    CalibrationWorld(500, _TENTH, known=False),
]

STUDIES = {
    "calendar": Study("Calendar time, from a cold start", _CALENDAR, against_best_msprt),
    "levels": Study("Calendar time at other levels of α", _LEVELS, against_best_msprt),
    "stress": Study("Odd effects, odd data and early stops", _STRESS, against_best_msprt),
    "limits": Study("Where control fails, and where the gain fades", _LIMITS, against_best_msprt),
    "small-arms": Study("Few events or few users in an arm", _SMALL_ARMS, against_uncorrected),
    "misleading": Study("Drift, teams and wrong errors", _MISLEADING, against_uncorrected),
    "fading": Study("Forecasts of what later data shows", _FADING, over_the_truth),
    "calibration": Study("Chances and intervals", _CALIBRATION, claimed_and_observed),
}
