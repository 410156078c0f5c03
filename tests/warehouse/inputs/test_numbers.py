import pytest

from tests.warehouse.inputs.files import as_csv, as_workbook, column, grid, reasons
from warehouse.errors import InputError


def z_scores(*cells):
    return [{"date": "2026-03-02", "experiment": i, "z": z} for i, z in enumerate(cells)]


def arms(n, mean):
    key = {"date": "2026-03-02", "experiment": "a"}
    return [key | {"variant": v, "n": n, "mean": mean, "sd": 2} for v in ("control", "b")]


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        *((" 1.5 ", 1.5), ("+.5", 0.5), ("1,5", 1.5), ("1,5E-3", 0.0015), ("0,123", 0.123)),
        *(("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1 234,5", 1234.5), ("1'234.5", 1234.5)),
        *(("1,234,567", 1234567), ("1.234.567", 1234567), ("12,34,567", 1234567)),
        *(("−2.5", -2.5), ("(2.5)", -2.5), ("2.5-", -2.5), ("-$2.50", -2.5), ("2,50 €", 2.5)),
        *(("12.5%", 0.125), ("１２．５", 12.5), ("1.234", 1.234)),
    ],
)
def test_spellings(read, cell, number):
    assert column(read(z_scores(cell)).observations, "z") == [number]


@pytest.mark.parametrize(
    "cell",
    ["", "NA", "nan", "inf", "1e999", "#DIV/0!", "1.2.3", "1,23,4", "1 2", "10²", "0x10", "<0.1"],
)
def test_what_is_not_a_number_costs_only_its_row(read, cell):
    reading = read(z_scores("0.5", cell, "2"))

    assert column(reading.observations, "z") == [0.5, 2]
    assert reasons(reading)[3].startswith("`z` is " + (f'"{cell}"' if cell else "empty"))


@pytest.mark.parametrize(
    ("cells", "first"),
    [(["1,234", "0,5"], 1.234), (["1,234", "0.5"], 1234), (["1.234", "0,5"], 1234)],
)
def test_a_doubtful_cell_follows_its_column(read, cells, first):
    assert column(read(z_scores(*cells)).observations, "z")[0] == first


@pytest.mark.parametrize(
    ("n", "mean", "expected"),
    [
        ("12.000", "0,5", (12_000, 0.5)),
        ("12.000", "0.5", (12, 0.5)),
        ("12.345", "1,234", (12_345, 1.234)),
        ("12,000", "1,234", (12_000, 1234)),
    ],
)
def test_a_doubtful_column_follows_the_file(read, n, mean, expected):
    (row,) = read(arms(n, mean)).observations.to_pylist()

    assert (row["count_c"], row["baseline"]) == expected


@pytest.mark.parametrize(("cell", "delimiter"), [("1,234", ","), ("1,234", ";"), ("1.234", ";")])
def test_a_doubtful_file_needs_the_setting(read, cell, delimiter):
    text = as_csv(z_scores("2", cell), delimiter=delimiter)

    with pytest.raises(InputError, match=f"line 3: `z` is {cell}, which could be .* decimal ="):
        read(text)
    assert column(read(text, decimal=cell[1]).observations, "z") == [2, 1.234]


def test_a_typed_number_is_never_doubtful(read):
    rows = read(as_workbook(data=grid(z_scores(1.234, "0,5")))).observations

    assert column(rows, "z") == [1.234, 0.5]


def test_a_mark_before_an_exponent_parts_no_thousands(read):
    assert column(read(arms("2.005E+03", 7)).observations, "count_c") == [2005]
