"""Files as people and their tools save them."""

import csv
import gzip
import json
from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow as pa
import pytest

from tests.warehouse.inputs.files import (
    WRITERS,
    as_csv,
    as_jsonl,
    as_parquet,
    as_workbook,
    column,
    content,
    grid,
    reasons,
)
from warehouse.errors import InputError

ROWS = [
    {"date": date(2026, 3, day), "metric": "revenue", "experiment": experiment, "variant": variant}
    | {"n": 12_000 * day + extra, "mean": 1234.5 + extra / 8, "sd": 2.25}
    for day in (13, 14)
    for experiment in ("007", "café menu")
    for variant, extra in (("control", 0), ("blue", 1))
]
CLEAN = as_csv(ROWS)
HEADER, *LINES = CLEAN.splitlines(keepends=True)
BODY = "".join(LINES)
Z = "date,metric,experiment,z\n"


def respelt(change, **dialect):
    return as_csv(
        [row | {k: change(row[k]) for k in ("n", "mean", "sd")} for row in ROWS], **dialect
    )


def european(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, big-endian, unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Western code page": CLEAN.encode("cp1252"),
    "gzipped UTF-16": gzip.compress(CLEAN.encode("utf-16")),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "all quoted": as_csv(ROWS, quoting=csv.QUOTE_ALL),
    "padded": CLEAN.replace(",", " , "),
    "padded and quoted": as_csv(ROWS, quoting=csv.QUOTE_ALL).replace(",", ", "),
    "decimal commas": respelt(lambda x: str(x).replace(".", ","), delimiter=";"),
    "thousands commas": respelt(lambda x: f"{x:,}"),
    "thousands points": respelt(european, delimiter=";"),
    "thousands spaces": respelt(lambda x: european(x).replace(".", "\u202f"), delimiter="\t"),
    "header case": " Date ,METRIC,Experiment ID,variantName,N,Mean,SD\n" + BODY,
    "title": "Results by date, metric\n\n# exported 2026-03-15\n" + CLEAN,
    "title in another code page": "Отчёт\n".encode("cp1251") + CLEAN.replace("é", "e").encode(),
    "units": HEADER + ",,,,users,EUR,EUR\n" + BODY,
    "footer": CLEAN + "\n(8 rows)\nConfidential",
    "padded footer": CLEAN + "Exported at night,,,,,,\n",
    "total": CLEAN + "Total,,,,1296004,9876.5,18\n",
    "empty rows": HEADER + "\n" + BODY.replace("\n", "\n  \n,,,,,,\n", 2) + "\n\n",
    "trailing separators": HEADER + BODY.replace("\n", ",\n"),
    "trailing separator in header": HEADER.replace("\n", ",\n") + BODY,
    "joined files": HEADER + "".join(LINES[:4]) + "\ufeff" + HEADER + "".join(LINES[4:]),
    "extra columns": as_csv([{"": 1, **row, "note": 'a "long",\nnote'} for row in ROWS]),
    "JSON array": json.dumps(ROWS, default=str, indent=2),
    "JSON with comments": "// export\n\n" + as_jsonl(ROWS),
    "workbook with notes": as_workbook(
        notes=[["Read me"]], data=[[], ["Title"], *([None, *cells] for cells in grid(ROWS))]
    ),
    **{form: write(ROWS) for form, write in WRITERS.items()},
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_saved_another_way_gives_the_same_rows(read, way):
    reading = read(SAVED[way])
    clean = CLEAN.replace("é", "e") if way == "title in another code page" else CLEAN

    assert (reading.rows, reading.accepted) == (8, 8)
    assert content(reading) == content(read(clean))
    assert column(reading.observations, "estimate") == [0.125] * 4


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Тест", "cp1251"),
        ("test č", "cp1250"),
        ("表示", "cp932"),
        ("测试", "gbk"),
        ("시험", "cp949"),
    ],
)
@pytest.mark.parametrize("write", [as_csv, as_jsonl])
def test_a_code_page_is_never_guessed(read, name, encoding, write):
    data = write([{"date": "2026-03-02", "experiment": name, "z": 1}]).encode(encoding)

    with pytest.raises(InputError, match=r"not UTF-8.*encoding ="):
        read(data)
    assert column(read(data, encoding=encoding).observations, "experiment") == [name]


def test_the_encoding_setting_leaves_unicode_files_alone(read):
    assert content(read(CLEAN, encoding="cp1251")) == content(read(CLEAN))


def test_lines_are_counted_through_titles_gaps_and_quoted_line_breaks(read):
    text = f'Title\n{Z}\n2026-03-02,m,"two\nlines",1\n2026-03-02,m,b,oops\n2026-03-02,m,c,2\n'
    reading = read(text)

    assert column(reading.observations, "line") == [7, 4]
    assert list(reasons(reading)) == [6]


def test_a_row_of_another_width_is_rejected_whole(read):
    reading = read(f"{Z}2026-03-02,m,a,1\n2026-03-02,m,b,1,5\n2026-03-02,c,2\n2026-03-02,m,d,3\n")

    assert column(reading.observations, "experiment") == ["a", "d"]
    assert column(reading.rejected, "text") == ["2026-03-02,m,b,1,5", "2026-03-02,c,2"]
    assert "needs quotation marks" in reasons(reading)[3]


def test_a_bare_decimal_comma_cannot_hide_in_an_empty_column(read):
    rows = "".join(
        f"2026-03-02,m,{name},{z},\n" for name, z in zip("abc", ("1", "2,5", "3"), strict=True)
    )

    assert list(reasons(read("date,metric,experiment,z,note\n" + rows))) == [3]


def test_a_short_row_is_not_mistaken_for_a_title_or_a_comment(read):
    reading = read(f"{Z}2026-03-02,m\n2026-03-02,m,a,1\n#7,m,2026-03-02\n2026-03\n")

    assert list(reasons(reading)) == [2, 4, 5]


def test_stray_quotes_swallow_no_rows(read):
    rows = ["a,1", '"b,2', "c,3", '"d,4', "e,5"]
    reading = read(Z + "".join(f"2026-03-02,m,{row}\n" for row in rows))

    assert column(reading.observations, "experiment") == ["a", "c", "e"]
    assert list(reasons(reading)) == [3, 5]


@pytest.mark.parametrize("form", WRITERS)
def test_a_file_cut_short_is_refused(read, form):
    with pytest.raises(InputError, match=r"cut short|middle of a row"):
        read(WRITERS[form](ROWS)[:-20])


def test_a_file_cut_inside_quotation_marks_is_refused_but_an_inch_mark_is_text(read):
    start = "date,metric,experiment,z,note\n2026-03-02,m,a,1,\n2026-03-02,m,b,2,"

    with pytest.raises(InputError, match="line 3: the file ends in the middle of a row"):
        read(start + '"growth, w')
    assert column(read(start + '5" screen').observations, "experiment") == ["a", "b"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (as_workbook(nothing=[]), "empty"),
        (bytes(range(256)) * 4, "not CSV"),
        (b"\xd0\xcf\x11\xe0 an xls file", "Save it as plain xlsx"),
        (Z + "2026-03-02,m,a,1\ndate,experiment,metric,z\n2026-03-02,b,m,2\n", "line 3: a second"),
        (as_parquet([{"experiment": ["a"], "z": 1}]), "`experiment` holds list"),
        (as_workbook(a=grid(ROWS), b=grid(ROWS)), "`a`, `b` each hold a table.*`sheet`"),
    ],
    ids=["empty", "empty workbook", "binary", "xls", "two tables", "nested", "two sheets"],
)
def test_a_refusal_names_the_file_and_the_cause(read, data, message):
    with pytest.raises(InputError, match=f"^inbox/m.csv.*{message}"):
        read(data)


def test_the_sheet_setting_chooses_a_table(read):
    assert read(as_workbook(a=grid(ROWS[:2]), b=grid(ROWS)), sheet="b").rows == 8


def test_a_workbook_row_is_numbered_as_the_spreadsheet_shows_it(read):
    rows = [{"date": "2026-03-02", "experiment": 7, "z": z} for z in (1.234, "oops")]
    reading = read(as_workbook(data=[[], [], *grid(rows)]))

    assert list(reasons(reading)) == [5]
    assert [(row["experiment"], row["z"]) for row in content(reading)] == [("7", 1.234)]


def test_a_header_with_no_rows_is_a_day_without_experiments(read):
    assert read(HEADER).rows == read(as_parquet(pa.Table.from_pylist(ROWS)[:0])).rows == 0


def test_json_keeps_numeric_ids_and_rejects_only_its_bad_lines(read):
    row = '{"date": "2026-03-02", "experiment": %s, "z": %s}\n'
    reading = read(row % ("1e5432", 1) + "{oops}\n[1]\n" + row % ("7.50", 2) + row % (8, "NaN"))

    assert column(reading.observations, "experiment") == ["1e5432", "7.50"]
    assert list(reasons(reading)) == [2, 3, 5]


def test_parquet_types(read):
    table = pa.table(
        {
            "date": pa.array([datetime(2026, 3, 2, tzinfo=UTC)] * 2, pa.timestamp("ns", "UTC")),
            "metric": pa.array(["m", "m"]).dictionary_encode(),
            "experiment": [7.0, 123456789012.0],
            "variant": pa.array([b"a", b"b"]),
            "estimate": [Decimal("1.234"), Decimal("-2.500")],
            "se": pa.array([2, 5], pa.uint8()),
            "is_aa": [True, None],
            "phase": pa.nulls(2),
        }
    )
    rows = read(as_parquet(table), timezone="America/Los_Angeles").observations

    assert rows.select(["date", "experiment", "variant", "z", "is_aa"]).to_pydict() == {
        "date": [date(2026, 3, 2)] * 2,
        "experiment": ["123456789012", "7"],
        "variant": ["b", "a"],
        "z": [-0.5, 0.617],
        "is_aa": [None, True],
    }
