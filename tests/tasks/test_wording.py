"""Whatever findings meet, each can be put in words, and so can the reason."""

import re

import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from tasks.recommend.findings import Wording
from tasks.recommend.reasons import Reasons
from tests.amset_lib.launch.test_checks import TWINS, UNTESTED
from tests.amset_lib.launch.winner import METRICS, judged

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
