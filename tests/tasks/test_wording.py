"""Whatever findings meet, each can be put in words, and so can the reason."""

import re

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amset_lib.state import Status
from tasks.recommend.findings import Wording
from tasks.recommend.reasons import Reasons
from tasks.recommend.waits import progress, waits
from tests.amset_lib.launch.test_checks import TWINS, UNTESTED
from tests.amset_lib.launch.winner import METRICS, TODAY, judged

EMPTIED = UNTESTED | dict.fromkeys(
    ("first_day", "last_day", "trusted_day", "paced_day", "days_run"), 0
)
FAULTS = [faulty for faulty, _ in TWINS.values()] + [{name: EMPTIED} for name in METRICS]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(FAULTS), min_size=1, max_size=3))
def test_no_field_is_left_unfilled_or_not_a_number(faults):
    advice = judged(**{key: value for fault in faults for key, value in fault.items()})
    names = ["b", "c"][: len(advice.variants)]
    keys = {"experiment": "e", "phase": "", "primary_metric": "{sails}"}
    variants = pa.Table.from_pylist([keys | {"variant": name} for name in names])
    blank = dict.fromkeys(("reason", "its_experiment", "its_phase", "its_variant"))
    rows = pa.Table.from_pylist([blank | {"metric": each} for _ in names for each in METRICS])
    wording = Wording(advice, variants, rows, {"uptime": "up_time"}, METRICS)

    findings = wording.findings().get(0, [])
    texts = [Reasons(wording, {}).of(0, findings)]
    texts += [each.record()[part] or "" for each in findings for part in ("message", "remedy")]
    said = " ".join(texts).replace("{sails}", "").encode().decode()
    assert not re.search(r"[{}]|\b(nan|inf)\b", said), said


UNPLANNED = {"days_planned": 0}
NO_GAIN = {"sales": {"z": 0.0, "lfdr": 0.95, "direction": 0, "status": Status.RUNNING}}
WAITS = {
    "its plan": (
        NO_GAIN,
        "About 7 more days, until its planned end",
    ),
    "its minimum length": ({"min_days": 17}, "About 3 more days, until it has run for the short"),
    "a promising goal": (
        {"every": UNPLANNED, "sales": NO_GAIN["sales"] | {"z": 1.9}},
        "more days to show a gain and rule out harm, if today's estimates hold",
    ),
    "a guardrail, for months": (
        {"every": UNPLANNED, "uptime": {"raw_se": 0.1}},
        "about 5 months to rule out harm",
    ),
    "nothing in sight": ({"every": UNPLANNED, **NO_GAIN}, "It has no planned end, and today's"),
    "data that has stopped": (
        {"every": dict.fromkeys(("last_day", "trusted_day", "paced_day"), 9), **NO_GAIN},
        "No new data since 9 Jan",
    ),
    "weekly data that is not yet due": (
        {"every": {"last_day": 9, "trusted_day": 9, "paced_day": 9, "interval": 7}, **NO_GAIN},
        "About 7 more days",
    ),
}


@pytest.mark.parametrize(("changes", "words"), WAITS.values(), ids=WAITS)
def test_a_wait_says_what_it_is_for(changes, words):
    [wait] = waits(judged(**changes))
    assert words in wait


def test_a_winner_has_no_wait_and_ends_on_its_last_day():
    assert waits(judged()) == [None]
    assert progress(judged()).tolist() == ["running"]
    ended = judged(ended_on=TODAY, visits={"status": Status.ENDED}, uptime={"status": Status.ENDED})
    assert progress(ended).tolist() == ["ended"]
