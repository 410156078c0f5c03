"""Rows that are for only some of a comparison's users."""

import pytest

from tests.warehouse.inputs.files import column, reasons
from warehouse.inputs.comparing.levels import MOST_LEVELS


def table(*cells, users=lambda at: 1000 - at):
    """Both arms' rows for each set of cells."""
    return [
        {"date": "2026-05-04", "experiment": "e", "variant": arm, **own}
        | {"n": users(at), "conversions": conversions}
        for at, own in enumerate(cells)
        for arm, conversions in (("control", 10), ("b", 12))
    ]


def segments_of(reading):
    rows = reading.segments.to_pylist()
    return sorted((row["dimension"], row["segment"], row["count_c"]) for row in rows)


@pytest.mark.parametrize(
    ("name", "total", "columns", "dimension"),
    [
        ("segment", "All", {}, "segment"),
        ("segment", "", {}, "segment"),
        ("dimension", "overall", {}, "segment"),
        ("breakdown", "total", {}, "segment"),
        ("Platform", "all", {}, "Platform"),
        ("country", "", {}, "country"),
        ("plan", "all", {"segment": "plan"}, "plan"),
    ],
)
def test_one_column_names_the_segment(read, name, total, columns, dimension):
    reading = read(table(*({name: level} for level in (total, "x", "y"))), columns=columns)
    assert column(reading.observations, "count_c") == [1000]
    assert segments_of(reading) == [(dimension, "x", 999), (dimension, "y", 998)]


def test_dimensions_may_share_a_levels_name_and_each_repeat_the_total(read):
    cells = [("os", "all"), ("plan", "all"), ("os", "other"), ("plan", "other"), ("os", "")]
    rows = table(
        *({"dimension": dimension, "segment": level} for dimension, level in cells),
        users=lambda at: 1000 - max(at, 1),
    )
    reading = read(rows)
    assert (column(reading.observations, "count_c"), len(reading.superseded)) == ([999], 2)
    assert segments_of(reading) == [
        ("os", "other", 998),
        ("os", "unknown", 996),
        ("plan", "other", 997),
    ]


@pytest.mark.parametrize("plain", ["", "all"])
def test_a_dimensions_subtotal_yields_to_the_row_for_all_users(read, plain):
    cells = [("", plain), ("os", "total"), ("os", "ios")]
    reading = read(table(*({"dimension": name, "segment": level} for name, level in cells)))
    assert (column(reading.observations, "count_c"), len(reading.superseded)) == ([1000], 2)
    assert segments_of(reading) == [("os", "ios", 998)]


def test_grouping_sets_give_a_dimension_for_each_set(read):
    cells = [("", ""), ("ios", ""), ("", "NZ"), ("ios", "NZ")]
    reading = read(table(*({"platform": one, "country": other} for one, other in cells)))
    assert column(reading.observations, "count_c") == [1000]
    assert segments_of(reading) == [
        ("country", "NZ", 998),
        ("platform", "ios", 999),
        ("platform, country", "ios, NZ", 997),
    ]


def test_a_column_that_only_describes_the_experiment_divides_nobody(read):
    rows = table({"platform": "ios"}, {"platform": "ios, web", "date": "2026-05-05"})
    rows[0]["platform"] = ""
    reading = read(rows)
    assert (len(reading.observations), len(reading.segments)) == (2, 0)


def test_a_fault_in_a_segment_leaves_the_overall_row_alone(read):
    rows = table({"segment": "all"}, {"segment": "x"}, {"segment": "y" * 5000})
    rows[3]["n"] = "many"
    reading = read(rows)
    assert len(reading.observations) == 1
    assert column(reading.rejected, "segment")[:2] == ["x", "x"]
    assert "characters" in reasons(reading)[6]


def test_a_stray_spelling_starts_no_segment_of_its_own(read):
    days = {"2026-05-04": "ios", "2026-05-05": "iOS", "2026-05-06": "ios"}
    cells = [{"date": day, "segment": name} for day, own in days.items() for name in ("all", own)]
    assert column(read(table(*cells)).segments, "segment") == ["ios"] * 3


def test_only_the_largest_of_very_many_levels_are_kept(read):
    cities = [{"dimension": "city", "segment": f"c{at}"} for at in range(MOST_LEVELS + 30)]
    rows = table({"dimension": "", "segment": ""}, *cities, {"dimension": "os", "segment": "x"})
    reading = read(rows)
    kept = {each["segment"] for each in cities[:MOST_LEVELS]} | {"x"}
    assert set(column(reading.segments, "segment")) == kept
    assert (len(reading.observations), len(reading.superseded)) == (1, 60)
    assert "`city` has more than 100" in reading.cautions[0]


def test_of_two_subtotals_the_one_with_more_users_counts_in_every_arm(read):
    rows = table(*({"dimension": name, "segment": "all"} for name in ("os", "plan")))
    rows[0]["n"], rows[1]["n"] = 900, 1005
    reading = read(rows)
    [found] = reading.observations.to_pylist()
    assert (found["count_c"], found["count_t"]) == (999, 999)
    assert (len(reading.superseded), len(reading.rejected)) == (2, 0)
