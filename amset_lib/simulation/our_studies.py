"""`robust` in worlds more like a company's than the paper's is."""

from itertools import product

from amset_lib.policy import Policy
from amset_lib.simulation.calendar_world import CalendarWorld, against_best_msprt
from amset_lib.simulation.calibration_world import CalibrationWorld, claimed_and_observed
from amset_lib.simulation.company import Lifts, Trouble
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
    *(CalendarWorld(200, Lifts(p), past=Lifts(0.3)) for p in (0.3, 0.1, 0.02)),
    CalendarWorld(200, Lifts(0.3, size=0.005), past=Lifts(0.3)),
    CalendarWorld(200, Lifts(0), "bad days"),
    CalendarWorld(200, _TENTH, "understated errors"),
    CalendarWorld(200, Lifts(0.1, size=0.05)),
]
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
    "calibration": Study("Chances and intervals", _CALIBRATION, claimed_and_observed),
}
