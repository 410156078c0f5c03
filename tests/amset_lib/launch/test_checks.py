"""Each check, by its code: a faulty input that it finds, and a sound twin that it leaves alone."""

import numpy as np
import pytest

from amset_lib.guards.doubts import Doubt
from amset_lib.launch.checks import CHECKS
from amset_lib.launch.findings import Severity
from amset_lib.launch.model.prior import LaunchPrior
from amset_lib.launch.variants import Limits
from amset_lib.state import Hold, Status
from tests.amset_lib.launch.winner import BETTER, FLAT, WORSE, codes, judged, on_day_8

NO_GAIN = FLAT | {"direction": 0, "status": Status.RUNNING}
ENDED = NO_GAIN | {"status": Status.ENDED}
MISMATCH = {"hold": Hold.SAMPLE_RATIO}
UNTESTED = {"z": np.nan, "lfdr": np.nan, "hold": Hold.NO_DATA}
ON_DAY_4 = dict.fromkeys(("last_day", "trusted_day", "paced_day", "days_run"), 4)
ON_DAY_11 = dict.fromkeys(ON_DAY_4, 11)
OFTEN_FADED = LaunchPrior(shown_fading=0.3)


def doubted(doubt):
    """It matters on a gain, and not on a flat goal."""
    return {"sales": {"doubt": doubt}}, {"visits": {"doubt": doubt}}


def marked(code):
    return {"marks": [code]}, {"marks": ["placeholder"]}


ONE_ROW = {"first_day": 14, "days": 1, "days_run": 1, "days_planned": 0}
LAST_ROW = ONE_ROW | {"final_day": 14, "status": Status.ENDED}


def no_harm(**changes):
    return {"kind": "no_harm", "primary": "visits"} | changes


def counted(control, variant, metric="sales"):
    """One metric has these users, where the others have 100,000 in each arm."""
    return {"every": {"users_c": 100_000}, metric: {"users_c": control, "users_t": variant}}


def segment(**changes):
    return {"segments": [changes]}


TWINS = {
    "harmed_segment": (segment(z=-4), segment(z=-4, share=0.01)),
    "uneven_segment": (segment(is_uneven=True), segment(is_uneven=True, may_block=False)),
    "uneven_minor_segment": (segment(is_uneven=True, share=0.01), segment(share=0.01)),
    "past_margin": (no_harm(visits=WORSE | {"z": -7}), no_harm(visits=WORSE | {"z": -4})),
    "margin_not_cleared": (no_harm(visits={"raw_se": 0.035}), no_harm(uptime={"raw_se": 0.031})),
    "no_margin": (no_harm(margin=np.nan), {"margin": np.nan}),
    "nothing_to_clear": (no_harm(primary="profit"), no_harm()),
    "first_row": (no_harm(every=ONE_ROW, min_days=0), no_harm(every=LAST_ROW)),
    "holdout": ({"kind": "holdout"}, no_harm()),
    "unknown_length": (
        no_harm(every=LAST_ROW),
        no_harm(every=LAST_ROW | {"has_age": True}),
    ),
    "rows_after_end": ({"ended_on": 13}, {"ended_on": 14}),
    "guardrail_harmed": ({"uptime": WORSE | {"z": -7}}, {"uptime": WORSE | {"z": -4}}),
    "loss": ({"sales": WORSE}, {"visits": WORSE}),
    "trade_off": ({"visits": BETTER | {"z": -3.5}}, {"visits": BETTER | {"z": -2.5}}),
    "late_harm": (
        {"uptime": {"later_z": -3.5, "later_effect": -0.06}},
        {"uptime": {"later_z": -3.5, "later_effect": -0.04}},
    ),
    "probable_loss": ({"visits": {"z": -2.8, "lfdr": 0.4}}, {"visits": {"z": -2.5, "lfdr": 0.6}}),
    "guardrail_not_cleared": ({"uptime": {"raw_se": 0.07}}, {"uptime": {"raw_se": 0.02}}),
    "within_margin": ({"uptime": WORSE | {"z": -4}}, {"uptime": {"z": -1}}),
    "margin_too_wide": ({"margin": 5.0}, {"margin": 5.0, "uptime": {"baseline": np.nan}}),
    "undirected_guardrail_rose": (
        {"marks": ["undirected_guardrail"], "uptime": BETTER},
        {"marks": ["undirected_guardrail"], "uptime": {"z": 1}},
    ),
    "undirected_guardrail": marked("undirected_guardrail"),
    "faulty_traffic": ({"visits": MISMATCH}, {"visits": {"hold": Hold.UNCONFIRMED}}),
    "split_changed": ({"visits": {"hold": Hold.SPLIT_CHANGE}}, {"visits": MISMATCH}),
    "mismatch_in_another_arm": (
        {"sibling": MISMATCH},
        {"sibling": MISMATCH | {"switched_off": True}},
    ),
    "controls_disagree": (
        {"sibling": WORSE, "is_aa": [False, True]},
        {"sibling": {}, "is_aa": [False, True]},
    ),
    "uneven_split": ({"every": {"doubt": Doubt.UNEVEN}}, {"visits": {"doubt": Doubt.UNEVEN}}),
    "unassigned_users": (
        {"seems_unassigned": True},
        {"sibling": {}, "seems_unassigned": [False, True]},
    ),
    "users_in_several_arms": marked("users_in_several_arms"),
    "imbalance_before_test": marked("imbalance_before_test"),
    "awaited_guardrail": marked("awaited_guardrail"),
    "awaited_metric": marked("awaited_metric"),
    "overdue_guardrail": marked("overdue_guardrail"),
    "mismatched_ids": marked("mismatched_ids"),
    "ramped_split": marked("ramped_split"),
    "uneven_cohorts": marked("uneven_cohorts"),
    "cap_cuts_many_users": marked("cap_cuts_many_users"),
    "unequal_counts": marked("unequal_counts"),
    "no_usable_data": ({"every": NO_GAIN | UNTESTED}, {"sibling": UNTESTED}),
    "missing_metric": marked("missing_metric"),
    "missing_days": marked("missing_days"),
    "left_behind": (
        {"every": ON_DAY_11, "sibling": {"first_day": 12}, "test": [0, 1]},
        {"every": ON_DAY_11, "sibling": {"first_day": 12}},
    ),
    "guardrail_lacks_data": ({"uptime": ON_DAY_4}, {"uptime": ON_DAY_11}),
    "rejected_rows": ({"visits": {"rejected_days": 4}}, {"visits": {"rejected_days": 3}}),
    "gain_cut_short": ({"sales": ON_DAY_4}, {"sales": ON_DAY_4, "min_days": 4}),
    "withdrawn_rows": marked("withdrawn_rows"),
    "misnamed_metric": marked("misnamed_metric"),
    "no_primary_metric": ({"primary": "sails"}, {"primary": "visits"}),
    "untested_metric": ({"visits": UNTESTED}, {"uptime": UNTESTED}),
    "unmeasured_guardrail": marked("unmeasured_guardrail"),
    "reversed_call": ({"visits": WORSE | {"z": 3.5}}, {"visits": WORSE | {"z": 2}}),
    "silent_arm": doubted(Doubt.SILENT),
    "redefined_metric": doubted(Doubt.REDEFINED),
    "arms_out_of_scale": ({"sales": {"raw_effect": 99}}, {"sales": {"raw_effect": 9}}),
    "mixed_units": marked("mixed_units"),
    "conflicting_columns": marked("conflicting_columns"),
    "rounded_means": marked("rounded_means"),
    # A pull of −100 is one standard error.
    "fails_with_omitted_days": (
        {"sales": {"omitted_pull": -450}},
        {"sales": {"omitted_pull": -350}},
    ),
    "sudden_jump": ({"uptime": {"jumps": 1}}, {"visits": {"jumps": 1}}),
    "omitted_days": ({"visits": {"omitted_days": 1}}, {"visits": {"omitted_days": 0}}),
    "faded_gain": ({"sales": on_day_8(0.105)}, {"sales": on_day_8(0.07)}),
    "unsupported_gain": ({"sales": {"current_lfdr": 0.6}}, {"sales": {"current_lfdr": 0.4}}),
    "inconclusive": (
        {"every": ENDED, "sales": {"z": 3, "lfdr": 0.3, "negative": 0}},
        {"every": ENDED, "sales": {"z": 0.5, "lfdr": 0.3, "negative": 0.4}},
    ),
    "too_risky": (
        {"sales": {"z": 3.9}},
        {"sales": {"z": 3.9}, "every": {"days_planned": 14}},
    ),
    "too_soon": ({"min_days": 15}, {"min_days": 14}),
    "over_budget": (
        {"sales": {"z": 3.8}, "every": {"days_planned": 14}},
        {"sales": {"z": 3.8}, "every": {"days_planned": 14}, "limits": Limits(alpha=0.1)},
    ),
}


def test_nothing_is_found_in_a_sound_winner():
    advice = judged()
    assert (codes(advice), advice.recommendation.tolist()) == ({}, ["ship"])


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.code)
def test_a_check_finds_its_fault_and_spares_the_twin(check):
    faulty, sound = (judged(**twin) for twin in TWINS[check.code])
    assert codes(faulty).get(check.code) == check.severity
    assert check.code not in codes(sound)
    assert not faulty.ships[0] or check.severity == Severity.NOTE
    assert check.description


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.code)
def test_only_a_doubt_that_an_owner_can_settle_is_accepted(check):
    found = codes(judged(**TWINS[check.code][0], accepted=[check.code]))
    assert found[check.code] == (Severity.NOTE if check.can_be_accepted else check.severity)


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"uptime": WORSE | {"z": -7}, "visits": MISMATCH}, "roll_back"),
        ({"uptime": WORSE | {"z": -7} | MISMATCH}, "review"),
        ({"sales": WORSE | {"hold": Hold.SPLIT_CHANGE}}, "roll_back"),
        ({"sales": WORSE, "sibling": WORSE, "is_aa": [False, True]}, "review"),
        ({"sales": {"jumps": 1}, "uptime": ON_DAY_4}, "review"),
        ({"sibling": MISMATCH | {"first_day": 5}}, "ship"),
        ({"every": ENDED, "visits": {"z": -3, "lfdr": 0.3, "negative": 1}}, "review"),
        ({"every": ENDED, "uptime": {"z": 3, "lfdr": 0.3, "negative": 0}}, "no_effect_found"),
        ({"every": ENDED, "marks": ["awaited_metric"]}, "keep_running"),
        ({"every": {"doubt": Doubt.UNEVEN}, "marks": ["ramped_split"]}, "ship"),
        ({"uptime": ON_DAY_4, "marks": ["has_every_cohort"]}, "ship"),
        ({"every": ENDED, "marks": ["rounded_means"]}, "no_effect_found"),
        (no_harm(sales=NO_GAIN), "ship"),
        (no_harm(sales=NO_GAIN, is_aa=True), "keep_running"),
        (no_harm(sales=WORSE), "review"),
        ({"kind": "holdout", "uptime": WORSE | {"z": -7}, "every": MISMATCH}, "keep_running"),
        ({"kind": "holdout", "every": ENDED}, "review"),
    ],
)
def test_findings_that_meet(changes, advice):
    assert judged(**changes).recommendation[0] == advice


@pytest.mark.parametrize(
    ("code", "faulty", "sound"),
    [
        (
            "uneven_split",
            no_harm(every={"doubt": Doubt.SLIGHTLY_UNEVEN}),
            {"every": {"doubt": Doubt.SLIGHTLY_UNEVEN}},
        ),
        ("too_soon", no_harm(every=LAST_ROW | {"has_age": True}), no_harm(every=LAST_ROW)),
        (
            "uneven_split",
            {"sales": {"doubt": Doubt.EXPLAINED_BY_MISSING_USERS}, "sibling": {"users_t": 3}},
            {"sales": {"doubt": Doubt.EXPLAINED_BY_MISSING_USERS}, "sibling": {}},
        ),
        (
            "mismatch_in_another_arm",
            {"sibling": {"doubt": Doubt.UNEVEN}},
            {"sibling": {"doubt": Doubt.UNEVEN, "switched_off": True}},
        ),
        ("harmed_segment", segment(z=-4, comparison=2), segment(z=-3, comparison=2)),
        ("harmed_segment", segment(z=-4), segment(z=-4, may_block=False)),
        ("harmed_segment", segment(z=-4), segment(z=-4) | {"primary": "visits"}),
        (
            "harmed_segment",
            no_harm(**segment(z=-4, comparison=1)),
            no_harm(**segment(z=-4, comparison=1), margin=0.1),
        ),
        (
            "harmed_segment",
            {"segments": [{"z": -3}, *[{"z": 2}] * 40]},
            {"segments": [{"z": -3}, *[{"z": 0}] * 40]},
        ),
        ("unequal_counts", counted(100_000, 95_000), counted(100_000, 99_000)),
        ("unequal_counts", counted(100_000, 95_000), counted(20_000, 19_000)),
        ("unequal_counts", counted(100_000, 95_000), counted(100_000, 95_000) | {"visits": BETTER}),
        ("unequal_counts", counted(100_000, 90_000, "uptime"), counted(100_000, 96_000, "uptime")),
        ("unequal_counts", counted(90_000, 100_000, "uptime"), counted(5_000, 6_000, "uptime")),
        (
            "unequal_counts",
            counted(100_000, 90_000, "uptime"),
            counted(100_000, 90_000, "uptime") | {"marks": ["ramped_split"]},
        ),
        (
            "arms_out_of_scale",
            {"sales": {"raw_effect": 30, "raw_se": 1}},
            {"sales": {"raw_effect": 30, "raw_se": 8}},
        ),
        # 6,000 events against 100, and 100 against 1.
        (
            "arms_out_of_scale",
            {"sales": {"raw_effect": 59, "raw_se": 0.78, "error_c": 0.01}},
            {"sales": {"raw_effect": 99, "raw_se": 10.05, "error_c": 1}},
        ),
        ("redefined_metric", *doubted(Doubt.RESHAPED)),
        ("redefined_metric", *doubted(Doubt.NARROWED)),
        ("guardrail_lacks_data", {"uptime": UNTESTED}, {"visits": UNTESTED}),
        (
            "guardrail_lacks_data",
            {"uptime": {"rejected_days": 1}},
            {"visits": {"rejected_days": 1}},
        ),
        (
            "unsupported_gain",
            {"sales": {"baseline": 0, "z": 12}},
            {"visits": BETTER | {"baseline": 0, "z": 12}},
        ),
        (
            "too_risky",
            {"prior": OFTEN_FADED},
            {"prior": OFTEN_FADED, "sales": on_day_8(0.06)},
        ),
    ],
)
def test_the_other_ways_in_which_a_check_is_met(code, faulty, sound):
    assert (code in codes(judged(**faulty)), code in codes(judged(**sound))) == (True, False)
