"""Other platforms' exports, and columns that must not be ignored."""

import io
from datetime import UTC, date, datetime

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.warehouse.inputs.files import as_csv, column, content, read_content, reasons
from warehouse.errors import InputError
from warehouse.inputs.inbox import is_data_file
from warehouse.inputs.keys.paths import from_path

KEY = {"date": "2026-05-04", "experiment": "e"}
OLD = KEY | {"variant": "old", "n": 800, "conversions": 80}
NEW = KEY | {"variant": "new", "n": 800, "conversions": 120}
CONTROL = OLD | {"variant": "control"}
UUID = "1b9d6bcd-bbfd-4b2d-9b5d-ab8dfbbd4bed"


def lifts(reading):
    return {row["variant"]: round(row["estimate"] / row["baseline"], 3) for row in content(reading)}


@pytest.mark.parametrize(
    "name",
    [
        f"part-00003-{UUID}-c000.snappy.parquet",
        f"20260509_101500_00012_k3x9p_{UUID}.gz",
        f"data_{UUID}_0_3_1.csv.gz",
        f"{UUID}.csv",
        f"{UUID.replace('-', '')}-0.parquet",
        f"00000-4-{UUID}-00001.parquet",
        "000002_0",
        "20260509_101500_00012_k3x9p_bucket-00003",
        f"{UUID.replace('-', '')}_bucket-00001.snappy.parquet",
        "14_000003_000000.parquet",
        f"3_{UUID.replace('-', '')}_000003_000000-0.parquet",
        "data_1.parquet",
        "0.parquet",
        "data_0_1_0.snappy.parquet",
        "0003_part_01",
        "000000000007.csv",
        "run-1777000000000-part-r-00001",
        "bq-results-20260509-101500-1778321700000.csv",
        "signups_000000000007.csv",
        "signups0003_part_01.gz",
        "signups_000",
        "signups_0_2_0.csv.gz",
        "signups-00001-of-00004.csv",
    ],
)
def test_an_engines_name_is_neither_the_metric_nor_the_date(name):
    assert from_path(f"inbox/signups/dt=2026-05-04/{name}") == {
        "metric": "signups",
        "date": "2026-05-04",
    }


@pytest.mark.parametrize("metric", ["kpi_001", "errors_500", "p_95", "retention_7_14", "m000"])
def test_a_persons_numbers_stay_in_the_name(metric):
    assert from_path(f"inbox/{metric}_2026_05_04.csv")["metric"] == metric
    assert from_path(f"inbox/2026-05-04/{metric}.csv")["metric"] == metric


def test_a_denominator_is_used_or_the_file_is_refused(tmp_path):
    def arm(variant, total, sessions):
        sums = {"sum": total, "sum_squares": total**2 / 50, "denominator_sum": sessions}
        sums |= {"denominator_sum_squares": sessions**2 / 80}
        return (
            KEY
            | {"variant": variant, "n": 100}
            | sums
            | {"numerator_denominator_sum_product": total * sessions / 90}
        )

    assert lifts(read_content(tmp_path, [arm("control", 400, 200), arm("b", 450, 300)])) == {
        "b": -0.25
    }
    with pytest.raises(InputError, match="`Denominator` suggests a ratio"):
        read_content(tmp_path, [row | {"Denominator": 900} for row in (CONTROL, NEW)])


def test_a_file_may_say_which_arm_is_the_control(tmp_path):
    flagged = [OLD | {"Is Control": "no"}, NEW | {"Is Control": "yes"}]
    assert lifts(read_content(tmp_path, flagged, control="old")) == {"old": -0.333}
    assert lifts(read_content(tmp_path, flagged, controls={"e": "old"})) == {"new": 0.5}
    named = [row | {"control_variant": "Old"} for row in (OLD, NEW)]
    assert lifts(read_content(tmp_path, named)) == {"new": 0.5}
    crossed = [OLD | {"control_name": "new"}, NEW | {"control_name": "old"}]
    with pytest.raises(InputError, match="Mark only one"):
        read_content(tmp_path, crossed)


@pytest.mark.parametrize(
    ("options", "control"),
    [({}, "a1"), ({"control": "A2"}, "a2"), ({"control": "a1", "controls": {"e": "a2"}}, "a2")],
)
def test_a_second_control_is_compared_with_the_first_as_an_aa_test(tmp_path, options, control):
    arms = {"a2": (True, 90), "a1": (True, 80), "b": (False, 120)}
    rows = [
        KEY | {"variant": arm, "is_control": flag, "n": 800, "conversions": converted}
        for arm, (flag, converted) in arms.items()
    ]
    found = content(read_content(tmp_path, rows, **options))
    assert {row["variant"]: row["is_aa"] for row in found} == {
        arm: flag or None for arm, (flag, _) in arms.items() if arm != control
    }
    assert {row["baseline"] for row in found} == {arms[control][1] / 800}


def test_no_arm_stands_in_for_a_control_that_the_file_names_and_lacks(tmp_path):
    lacking = [CONTROL | {"control_name": ""}, NEW | {"control_name": "old"}]
    whole = [row | {"experiment": "f", "control_name": "old"} for row in (OLD, NEW)]
    unnamed = [row | {"experiment": "g", "control_name": "NULL"} for row in (CONTROL, NEW)]
    reading = read_content(tmp_path, lacking + whole + unnamed)
    assert column(reading.observations, "experiment") == ["f", "g"]
    assert '`control_name` is "old", but the file has no such arm' in reasons(reading)[3]
    assert lifts(read_content(tmp_path, lacking, controls={"e": "control"})) == {"new": 0.5}
    sibling = NEW | {"variant": "b", "control_name": "Control"}
    assert lifts(read_content(tmp_path, [*lacking, sibling])) == {"b": 0.5}


def test_a_control_that_the_file_marks_false_gets_a_warning(tmp_path):
    def cautions(flag):
        rows = [CONTROL | {"is_control": flag}, NEW | {"is_control": "false"}]
        return " ".join(read_content(tmp_path, rows).cautions)

    assert "In `e`, `control` is used as the control although" in cautions("false")
    assert cautions("true") == cautions("") == ""


def test_a_controls_own_row_among_z_scores_is_no_variant(tmp_path):
    rows = [
        KEY | {"variant": "a", "is_control": True, "z": ""},
        KEY | {"variant": "b", "is_control": False, "z": 2},
    ]
    reading = read_content(tmp_path, rows)
    assert (column(reading.observations, "variant"), reasons(reading)) == (["b"], {})
    unnamed = [{key: row[key] for key in row if key != "variant"} for row in rows]
    assert column(read_content(tmp_path, unnamed).observations, "z") == [2]


def test_users_seen_in_several_arms_are_no_arm(tmp_path):
    assert lifts(read_content(tmp_path, [CONTROL, NEW, NEW | {"variant": "$multiple"}])) == {
        "new": 0.5
    }


def test_segments_are_never_added_up(tmp_path):
    def segments(*names):
        return read_content(
            tmp_path,
            [
                row | {"segment": name, "n": 800 - 100 * at}
                for at, name in enumerate(names)
                for row in (CONTROL, NEW)
            ],
        )

    assert column(segments("ios", "Overall").observations, "count_c") == [700]
    assert column(segments("ios").observations, "count_c") == [800]
    assert column(segments("ios", "web").observations, "count_c") == []


def test_statsigs_units_for_a_ratio_are_not_held_to_the_allocation(tmp_path):
    rows = [
        {"name": "e", "experiment_group": arm, "end_date": "2026-05-04", "metric_name": kind}
        | {"metric_type": kind, "units": 900, "mean": 3, "stderr": 0.1, "allocation": 0.5}
        for kind in ("ratio", "user")
        for arm in ("Control", "Test")
    ]
    assert column(read_content(tmp_path, rows).observations, "allocation") == [None, 0.5]


def test_growthbooks_export_is_named_after_its_experiment(tmp_path):
    header = "metric,variation,users,totalValue,perUserValue,perUserValueStdDev\n"
    lines = "Spend,Control,800,4000,5,2\nSpend,B,800,4400,5.5,2\nAOV,Control,800,4000,50,2\n"
    reading = read_content(tmp_path, header + lines, name="inbox/2026-05-04/dark-mode.csv")
    [found] = content(reading)
    assert (found["experiment"], found["metric"], found["z"]) == (
        "dark-mode",
        "Spend",
        pytest.approx(5),
    )
    assert "ratio metric" in reasons(reading)[4]


def test_sparks_timestamps_are_instants(tmp_path):
    evening = datetime(2026, 5, 3, 15, tzinfo=UTC)
    table, sink = (
        pa.Table.from_pylist([row | {"date": evening} for row in (CONTROL, NEW)]),
        io.BytesIO(),
    )
    pq.write_table(table, sink, use_deprecated_int96_timestamps=True, store_schema=False)
    reading = read_content(tmp_path, sink.getvalue(), timezone="Asia/Tokyo")
    assert column(reading.observations, "date") == [date(2026, 5, 4)]


def test_merged_keys_belong_to_each_of_their_rows_and_merged_numbers_do_not(tmp_path):
    def merged(*ranges):
        book, sink = openpyxl.Workbook(), io.BytesIO()
        for cells in (CONTROL, CONTROL.values(), NEW.values()):
            book.active.append(list(cells))
        book.active.move_range("A1:E3", rows=1, cols=1)
        for cells in ranges:
            book.active.merge_cells(cells)
        book.save(sink)
        return read_content(tmp_path, sink.getvalue())

    assert content(merged("B3:B4", "C3:C4")) == content(
        read_content(tmp_path, as_csv([CONTROL, NEW]))
    )
    assert "`n` is empty" in reasons(merged("E3:E4"))[4]


def test_athenas_notes_on_a_query_are_not_data():
    names = [f"{UUID}.csv", f"{UUID}.csv.metadata", f"{UUID}-manifest.csv"]
    assert [is_data_file(f"Unsaved/{name}") for name in names] == [True, False, False]
