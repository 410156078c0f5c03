"""Metrics that are named as parts of another."""

import pytest

from tests.warehouse.inputs.files import column
from warehouse.inputs.keys.slices import Slice


def table(*metrics, experiment="e"):
    """A metric is a name, or a name with its two arms' means."""
    return [
        {"metric": name, "experiment": experiment, "variation": arm, "users": 900}
        | {"perUserValue": mean, "perUserValueStdDev": 0.4}
        for at, each in enumerate(metrics)
        for name, *means in [(each, 0.1 + at / 20, 0.11 + at / 20) if type(each) is str else each]
        for arm, mean in zip(["Control", "B"], means, strict=True)
    ]


def metrics_of(reading):
    return sorted(column(reading.observations, "metric"))


@pytest.mark.parametrize(
    ("whole", "part", "dimension", "segment"),
    [
        ("Spend", "Spend (region: north)", "region", "north"),
        ("Spend", "Spend (plan: all)", "plan", "all"),
        (
            "Spend (EUR)",
            "Spend (EUR) (os: iOS (old), city: Paris, TX)",
            "os, city",
            "iOS (old), Paris, TX",
        ),
        ("Wait (unit: s)", "Wait (unit: s) (os: web)", "os", "web"),
    ],
)
def test_a_slice_is_a_segment_of_its_metric(read, whole, part, dimension, segment):
    reading = read(table(part, whole), date="2026-05-04")
    assert metrics_of(reading) == [whole]
    assert column(reading.observations, "baseline") == [pytest.approx(0.15)]
    (row,) = reading.segments.to_pylist()
    assert (row["metric"], row["dimension"], row["segment"]) == (whole, dimension, segment)
    assert row["baseline"] == pytest.approx(0.1)


def test_a_slices_dimensions_and_levels_can_be_had():
    assert next(Slice.readings("Spend (os: iOS (old), city: Paris, TX)")) == Slice(
        "Spend", (("os", "iOS (old)"), ("city", "Paris, TX"))
    )


def test_other_brackets_and_colons_stay_in_a_metrics_name(read):
    names = ["Spend", "Spend (7:00 to 9:00)", "Spend (net)", "Spend: refunds"]
    reading = read(table(*names), date="2026-05-04")
    assert (metrics_of(reading), list(reading.cautions)) == (names, [])


def test_a_name_like_a_slices_is_a_metric_where_there_is_no_whole(read):
    rows = table("Wait (unit: s)") + table("Wait", experiment="f")
    reading = read(rows, date="2026-05-04")
    assert metrics_of(reading) == ["Wait", "Wait (unit: s)"]
    assert "named like a slice" in reading.cautions[0]


def test_a_funnels_steps_give_way_to_the_funnel(read):
    rows = table(("Join: Form", 0.6, 0.7), ("Join: Paid", 0.2, 0.21), ("Join", 0.2, 0.21))
    reading = read(rows, date="2026-05-04")
    assert (metrics_of(reading), len(reading.superseded)) == (["Join"], 4)


def test_several_slices_without_their_whole_are_rejected(read):
    reading = read(table("Spend (os: web)", "Spend (os: iOS)", "Visits"), date="2026-05-04")
    assert metrics_of(reading) == ["Visits"]
    assert "Export the whole metric too" in reading.problem


def test_any_shape_may_have_slices_but_only_beside_their_whole(read):
    names = ["Kept (day: 1)", "Kept (day: 7)", "Spend", "Spend (os: web)"]
    reading = read([{"metric": m, "experiment": "e", "z": 1} for m in names], date="2026-05-04")
    assert (metrics_of(reading), list(reading.cautions)) == (names[:3], [])
