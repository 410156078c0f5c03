"""Controls, allocations, and what is particular to each shape."""

import pyarrow as pa
import pytest

from tests.warehouse.inputs.files import as_parquet, column, content, reasons
from warehouse.errors import InputError

KEY = {"date": "2026-03-02", "metric": "m", "experiment": "a"}


def arm(variant, mean=1, **cells):
    return {**KEY, "variant": variant, "n": 100, "mean": mean, "variance": 2, **cells}


def test_each_variant_meets_its_own_experiments_control(read):
    rows = [arm("b", 3), arm("Control", 1), arm("c", 7)]
    rows += [arm("off", 10, experiment="z"), arm("on", 15, experiment="z")]
    found = read(rows, control=["control", "off"]).observations

    assert column(found, "estimate") == [2, 6, 5]
    assert column(found, "control_line") == [3, 3, 5]


def test_a_file_without_the_control_names_the_setting(read):
    with pytest.raises(InputError, match=r"no arm is called `control`.* has `A`, `B`.*control ="):
        read([arm("A"), arm("B")])


def test_an_arm_without_its_partner_is_rejected(read):
    rows = [arm("control"), arm("b"), arm("control", experiment="x"), arm("b", experiment="y")]
    reading = read(rows)

    assert "No sound row of a variant" in reasons(reading)[4]
    assert "no control row" in reasons(reading)[5]


def test_a_bad_control_takes_its_variants_but_is_no_comparison_itself(read):
    reading = read([arm("control", "NaN"), arm("b")])

    assert reasons(reading)[3] == f"Its control, on line 2, was rejected: {reasons(reading)[2]}"
    assert column(reading.rejected, "variant") == [None, "b"]


def test_arms_stamped_moments_apart_are_paired(read):
    rows = [arm("control", date="2026-03-02 06:00:01"), arm("b", date="2026-03-02 06:00:02")]

    assert read(rows).accepted == 2


def test_snapshots_of_arms_are_paired_by_time(read):
    rows = [
        arm(variant, mean, date=f"2026-03-02 {hour}:00")
        for variant, hour, mean in (
            ("b", 18, 9),
            ("control", 6, 1),
            ("control", 18, 5),
            ("b", 6, 2),
        )
    ]
    reading = read(rows)

    assert column(reading.observations, "estimate") == [4]
    assert column(reading.superseded, "line") == [3, 5]


def test_a_repeated_row_counts_once(read):
    reading = read([arm("control"), arm("b"), arm("control"), arm("b")])

    assert column(reading.superseded, "reason") == ["It repeats line 2.", "It repeats line 3."]


def test_rows_that_disagree_point_to_an_ignored_column(read):
    reading = read([KEY | {"bucket": name, "z": z} for name, z in (("b", 1), ("c", 2))])

    assert "Look at the ignored `bucket`: name any key" in reading.problem


@pytest.mark.parametrize("shares", [(0.6, 0.2, 0.2), (60, 20, 20), ("60%", "20%", "20%")])
def test_allocation_becomes_the_variants_share_of_its_two_arms(read, shares):
    one_a_row = [arm(v, allocation=s) for v, s in zip(("control", "b", "c"), shares, strict=True)]
    two_arms = dict.fromkeys(
        ["count_c", "mean_c", "variance_c", "count_t", "mean_t", "variance_t"], 9
    )
    two_a_row = [KEY | two_arms | {"variant": v, "allocation": shares[1]} for v in "bc"]

    for rows in (one_a_row, two_a_row):
        assert column(read(rows).observations, "allocation") == pytest.approx([0.25, 0.25])


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ({"n": -5, "mean": 1, "sd": 1}, '`n` is "-5", but cannot be negative'),
        ({"n": 0.25, "mean": 1, "sd": 1}, "must be a whole number"),
        ({"n": 9, "mean": 1, "sd": -1}, "`sd` is"),
        ({"users": 9, "conversions": 10}, "`conversions` is more than `users`"),
        ({"n": 9, "conversions": 0.25}, "not a whole number"),
        ({"users": 9, "count": 10, "main_sum": 1, "main_sum_squares": 1}, "`count` is more than"),
        ({"users": 9, "main_sum": 1, "main_sum_squares": 1, "quantile_n": 9}, "Quantile"),
        (
            {"users": 9, "main_sum": 3, "main_sum_squares": 3, "denominator_sum": 9}
            | {"denominator_sum_squares": 12, "main_denominator_sum_product": 50},
            "correlation would be beyond 1",
        ),
    ],
)
def test_impossible_arms_are_rejected(read, cells, reason):
    reading = read([KEY | {"variant": variant} | cells for variant in ("control", "b")])

    assert reason in reasons(reading)[3]


def test_sums_in_single_precision_lose_a_small_variance_sooner(read):
    rows = [
        KEY | {"variant": v, "n": 1000, "sum": 1000 * mean, "sum_squares": 1000 * (mean**2 + 2)}
        for v, mean in (("control", 2000.1), ("b", 2000.3))
    ]
    table = pa.Table.from_pylist(rows)
    single = table.set_column(6, "sum_squares", table["sum_squares"].cast(pa.float32()))

    assert content(read(as_parquet(table)))[0]["problem"] is None
    assert "Precision is lost" in content(read(as_parquet(single)))[0]["problem"]


def test_growthbook_numbers_its_control_0_and_takes_means_over_count(read):
    rows = [
        KEY | {"variation": v, "users": 100, "count": 50, "main_sum": s, "main_sum_squares": 900}
        for v, s in ((1, 150), (0, 100), ("__multiple__", 200))
    ]
    (row,) = content(read(rows))

    assert (row["variant"], row["baseline"], row["estimate"], row["count_t"]) == ("1", 2, 1, 100)


def test_a_ratio_with_no_denominator_yet_is_not_taken_for_a_mean(read):
    cells = {"users": 9, "main_sum": 3, "main_sum_squares": 3}
    rows = [
        KEY
        | cells
        | {"variation": v, "denominator_sum": 3 * v, "denominator_sum_squares": 3 * v}
        | {"main_denominator_sum_product": 2 * v}
        for v in (0, 1)
    ]
    (row,) = content(read(rows))

    assert row["z"] is None
    assert "denominator is zero" in row["problem"]


def test_a_statsig_export_as_it_comes(read):
    header = (
        "name,rule,experiment_group,metric_type,metric_name,metric_dimension,"
        "start_date,end_date,units,mean,stderr\n"
    )
    rows = [
        f"banner,experiment,{group},{kind},{name},{part},2026-02-20,2026-03-02,900,{mean},0.5\n"
        for name, kind, part in (
            ("purchase", "event_count", "!statsig_topline"),
            ("purchase", "event_count", "shoes"),
            ("purchase", "event_dau", "!statsig_topline"),
            ("latency", "mean", "!statsig_topline"),
            ("latency", "sum", "!statsig_topline"),
        )
        for group, mean in (("Control", 2), ("Test", 3))
    ]
    reading = read(header + "".join(rows))

    assert [(r["metric"], r["experiment"], str(r["date"])) for r in content(reading)] == [
        (metric, "banner", "2026-03-02")
        for metric in ("latency::mean", "latency::sum", "purchase", "purchase::event_dau")
    ]
    assert column(reading.segments, "segment") == ["shoes"]
    alone = {"purchase": rows[:2], "purchase::event_dau": rows[4:6], "latency": rows[6:8]}
    for metric, some in alone.items():
        assert [row["metric"] for row in content(read(header + "".join(some)))] == [metric]


@pytest.mark.parametrize(("users", "variants"), [(200, ["b"]), (100, ["Total", "b"])])
def test_a_total_of_the_arms_is_no_variant(read, users, variants):
    reading = read([arm("Total", n=users), arm("control"), arm("b")])
    assert column(reading.observations, "variant") == variants
    assert not len(reading.rejected)


@pytest.mark.parametrize(("buyers", "is_tested"), [(2, False), (8, False), (12, True)])
def test_a_ratio_waits_for_enough_users_in_its_denominator(read, buyers, is_tested):
    def sums(variant, buyers):
        spent = range(20, 20 + buyers)
        own = {"n": 5000, "sum": sum(spent), "sum_squares": sum(x * x for x in spent)}
        own |= {"denominator_sum": buyers, "denominator_sum_squares": buyers}
        return {**KEY, "variant": variant, **own, "main_denominator_sum_product": sum(spent)}

    [found] = read([sums("control", 60), sums("b", buyers)]).observations.to_pylist()
    assert (found["z"] is not None) == is_tested
    assert is_tested or "denominator" in found["problem"]
