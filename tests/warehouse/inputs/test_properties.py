"""Generated and damaged files end in rows or a clear error. `read_content` checks the row count."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.warehouse.inputs.files import WRITERS, as_csv, column, read_content, rezipped
from tests.warehouse.inputs.test_formats import ROWS
from warehouse.errors import InputError
from warehouse.inputs.shapes import SHAPES

ODD = st.sampled_from(
    [
        *("", " ", "NA", "nan", "-inf", "1e999", "1e-320", "1e308", "-1", "0", "1", "0.5", "1,234"),
        *("1.234", "(3)", "5%", "Total", "control", "Control", "z", "date", "03/04/2026", "true"),
        *("2026-03-02T10:00:00+14:00", "9999-12-31 23:00-0800", "0001-01-01", '"', "a,b", "a\nb"),
    ]
) | st.text(st.characters(exclude_categories=["Cs", "Cc", "Cn"]), max_size=6)
USUAL = {
    "date": ["2026-03-02", "2026-03-02 12:00", "2026-03-03"],
    "metric": ["m", "M", "k"],
    "experiment": ["a", "007"],
    "variant": ["control", "b", "c"],
    "phase": ["", "2"],
    "dimension": ["", "All", "shoes"],
    "is_aa": ["true", "0"],
    "start_date": ["2026-03-01"],
}
OPTIONAL = ["phase", "allocation", "planned_days", "is_aa", "time_since_start", "start_date"]


@st.composite
def tables(draw):
    """Rows of any shape, mostly sound, whose keys often collide."""
    shape = draw(st.sampled_from(SHAPES))
    names = ["metric", "experiment", "variant", *shape.columns]
    names += [name for extra in shape.extras if draw(st.booleans()) for name in extra]
    names += draw(st.lists(st.sampled_from(OPTIONAL), unique=True))
    if not {"time_since_start", "start_date"} <= set(names):
        names.append("date")
    random = draw(st.randoms(use_true_random=True))
    rows = [
        {name: random.choice(USUAL.get(name, ["1", "2", "20", "400"])) for name in names}
        for _ in range(draw(st.integers(1, 20)))
    ]
    for cell in draw(st.lists(ODD, max_size=5)):
        random.choice(rows)[random.choice(names)] = cell
    return rows


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


def read_or_refuse(folder, data, **options):
    try:
        reading = read_content(folder, data, **options)
    except InputError as error:
        message = str(error)
    else:
        for row in reading.observations.to_pylist():
            assert row["problem"] or math.isfinite(row["z"])
            assert all(row[key] for key in ("metric", "experiment", "variant", "date"))
        assert all(column(reading.rejected, "reason"))
        assert reading.describe()
        return reading
    assert message.startswith("inbox/m.csv")
    assert message.endswith(".")
    return None


@settings(max_examples=250)
@given(tables(), st.sampled_from(list(WRITERS)), st.sampled_from(["cumulative", "daily"]))
def test_generated_files(folder, rows, form, totals):
    reading = read_or_refuse(folder, WRITERS[form](rows), totals=totals)

    if reading:
        # Only a row that lacks a key can have been skipped as a remark.
        keyed = [r for r in rows if all(r[k] in USUAL[k] for k in USUAL.keys() & r.keys())]
        assert len(keyed) <= reading.rows <= len(rows)


@st.composite
def damaged(draw, data):
    data = bytearray(data)
    junk = st.sampled_from([b"", b'"', b",", b"\n", b"\0", b"\xff", b"{", b"9"]) | st.binary(
        max_size=4
    )
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        patch = draw(junk)
        data[start : start + draw(st.sampled_from([0, len(patch), len(patch), 9, len(data)]))] = (
            patch
        )
    return bytes(data)


@pytest.mark.parametrize("form", [*WRITERS, "utf-16"])
@settings(max_examples=60)
@given(data=st.data())
def test_damaged_files(folder, form, data):
    clean = as_csv(ROWS).encode(form) if form == "utf-16" else WRITERS[form](ROWS)

    read_or_refuse(folder, data.draw(damaged(clean)))


@settings(max_examples=60)
@given(data=st.data())
def test_workbooks_with_a_damaged_sheet(folder, data):
    def change(name, part):
        return data.draw(damaged(part)) if "sheet1" in name else part

    read_or_refuse(folder, rezipped(WRITERS["xlsx"](ROWS), change))


@settings(max_examples=100)
@given(
    st.dictionaries(
        st.text("07e.,;'\" \nNA#", min_size=1, max_size=5).map(str.strip).filter(bool),
        st.floats(-1e6, 1e6),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from(list(WRITERS)),
)
def test_ids_and_numbers_come_back_as_written(folder, scores, form):
    rows = [{"experiment": name, "date": "2026-03-02", "z": z} for name, z in scores.items()]
    found = read_content(folder, WRITERS[form](rows)).observations

    read_back = dict(zip(column(found, "experiment"), column(found, "z"), strict=True))
    assert read_back == pytest.approx(scores, rel=1e-14)
