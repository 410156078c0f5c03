"""Columns, ids, paths and flags."""

from datetime import date

import pytest
from pydantic import ValidationError

from tests.warehouse.inputs.files import column, content, reasons
from warehouse.errors import InputError
from warehouse.inputs.settings import InputSettings

ROW = {"date": "2026-03-02", "metric": "revenue", "experiment": "a", "z": 1}


@pytest.mark.parametrize(
    "name",
    [
        "inbox/2026-03-02/revenue.csv",
        "inbox/revenue/2026-03-02.csv.gz",
        "inbox/revenue/2026-03-02/results.csv",
        "/exports/revenue/2026-03-02.csv",
        "inbox/revenue_20260302.XLSX",
        "inbox/2026/03/02/revenue (1).csv",
        "inbox/metric=revenue/date=2026-03-02/part-00000-4f2a.snappy.parquet",
        "inbox/revenue/year=2026/month=3/day=2/data_0.parquet",
        "/home/2020-01-01 project/dt=2026-03-02/metric=reven%75e/export.csv",
    ],
)
def test_the_path_names_the_metric_and_date(read, name):
    assert content(read("experiment,z\na,1\n", name=name)) == content(read([ROW]))


@pytest.mark.parametrize("name", ["inbox/2026-03-02/export.csv", "/Downloads/results_20260302.csv"])
def test_a_name_that_any_table_could_have_is_no_metric(read, name):
    with pytest.raises(InputError, match=r"`metric` is missing\. Add it, pass --metric"):
        read("experiment,z\na,1\n", name=name)


def test_cells_come_before_flags_and_flags_before_the_path(read):
    name, flags = "inbox/2020-01-01/clicks.csv", {"metric": "revenue", "date": date(2026, 3, 2)}

    assert content(read([ROW], name=name)) == content(read("experiment,z\na,1", name=name, **flags))


@pytest.mark.parametrize("flag", [{"metric": "clicks"}, {"date": date(2026, 3, 3)}])
def test_a_flag_that_contradicts_the_file_is_refused(read, flag):
    with pytest.raises(InputError, match="the file's own rows say"):
        read([ROW], **flag)


@pytest.mark.parametrize(
    ("header", "missing"),
    [
        ("date,metric,z", "experiment"),
        ("metric,experiment,z", "date"),
        ("date,experiment,estimate", "se"),
        ("date,experiment,count_c,mean_c,variance_c,count_t,mean_t", "variance_t"),
        ("date,experiment,n,mean,sd", "variant"),
        (
            "date,experiment,variation,users,main_sum,main_sum_squares,covariate_sum",
            "covariate_sum_squares",
        ),
    ],
)
def test_a_missing_column_is_named_with_the_remedy(read, header, missing):
    with pytest.raises(InputError, match=rf"`{missing}` is missing.*\[input.columns\]"):
        read(f"{header}\n{','.join('1' * len(header.split(',')))}\n")


def test_a_mapping_names_unrecognised_columns_and_leaves_other_files_alone(read):
    mapping = {"experiment": "Test Key", "z": "score"}
    text = "date,metric,test_key,experiment,score\n2026-03-02,revenue,a,A long title,1\n"

    assert content(read(text, columns=mapping)) == content(read([ROW], columns=mapping))


def test_the_richest_shape_is_read_unless_the_mapping_chooses(read):
    rows = [ROW | {"estimate": 6, "se": 2}]

    assert column(read(rows).observations, "z") == [3]
    assert column(read(rows, columns={"z": "z"}).observations, "z") == [1]


def test_two_columns_of_one_name_are_refused(read):
    with pytest.raises(InputError, match="`z`, `Z` have the same name"):
        read([ROW | {"Z": 2}])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"columns": {"experimnt": "key"}}, "Did you mean `experiment`"),
        ({"encoding": "klingon"}, "cp1252"),
        ({"control": []}, "give a name"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValidationError, match=message):
        InputSettings(**settings)


@pytest.mark.parametrize("field", ["metric", "experiment", "variant"])
@pytest.mark.parametrize("slip", ["Blue", "blue.", "ｂｌｕｅ"])
def test_a_stray_spelling_does_not_start_a_series(read, field, slip):
    names = ["blue", slip, "blue"]
    reading = read(
        [ROW | {"date": f"2026-03-0{i}", field: name} for i, name in enumerate(names, 1)]
    )

    assert f'is "{slip}", but other rows spell it "blue"' in reasons(reading)[3]
    assert column(reading.rejected, field) == ["blue"]


def test_spellings_side_by_side_are_different_ids(read):
    rows = [ROW | {"experiment": name} for name in ("aB", "Ab", "7", "7.0")]
    reading = read([*rows, ROW | {"experiment": "aB", "date": "2026-03-03"}])

    assert reading.accepted == 5


def test_an_id_may_be_neither_empty_nor_endless(read):
    reading = read([ROW, ROW | {"experiment": " "}, ROW | {"experiment": "x" * 501}])

    assert "every row needs one" in reasons(reading)[3]
    assert "at most 500 characters" in reasons(reading)[4]


def test_a_total_that_could_be_an_experiment_stays_on_record(read):
    reading = read("experiment,z\na,1\nb,\nTotal,1\n", name="inbox/2026-03-02/revenue.csv")

    assert list(reasons(reading)) == [3, 4]


def test_optional_columns_may_be_missing_but_not_nonsense(read):
    cells = [("28", "yes"), ("NA", ""), ("soon", "no"), ("0", "no"), ("28", "maybe")]
    reading = read(
        [ROW | {"experiment": i, "planned_days": d, "is_aa": aa} for i, (d, aa) in enumerate(cells)]
    )

    assert [(r["planned_days"], r["is_aa"]) for r in content(reading)] == [(28, True), (None, None)]
    assert list(reasons(reading)) == [4, 5, 6]


def test_an_empty_variant_is_treatment_only_where_none_is_named(read):
    cells = [("a", "blue"), ("a", ""), ("b", "")]
    reading = read([ROW | {"experiment": name, "variant": variant} for name, variant in cells])

    assert column(reading.observations, "variant") == ["blue", "treatment"]
    assert list(reasons(reading)) == [3]
