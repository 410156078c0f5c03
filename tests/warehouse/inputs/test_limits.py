"""Each limit, lowered so that a small file passes it. The benchmark tries the real sizes."""

import gzip

import openpyxl
import pytest

from tests.warehouse.inputs.files import WRITERS
from warehouse.errors import InputError
from warehouse.inputs import formats
from warehouse.inputs.formats import parquet, text, workbook
from warehouse.inputs.refusal import LINE_BYTES

ROWS = [{"date": "2026-03-02", "experiment": i, "z": 1} for i in range(300)]


@pytest.mark.parametrize(
    ("module", "limit", "form", "unit"),
    [
        (formats, "FILE_BYTES", "csv", "bytes"),
        (text, "UNPACKED_BYTES", "csv.gz", "bytes when unpacked"),
        (parquet, "UNPACKED_BYTES", "parquet", "bytes when unpacked"),
        (workbook, "UNPACKED_BYTES", "xlsx", "bytes when unpacked"),
        (text, "ROWS", "csv", "rows"),
        (parquet, "ROWS", "parquet", "rows"),
    ],
)
def test_a_file_past_a_limit_is_refused(read, monkeypatch, module, limit, form, unit):
    monkeypatch.setattr(module, limit, 299)

    with pytest.raises(InputError, match=f"past the limit of 299 {unit}\\."):
        read(WRITERS[form](ROWS))


def test_the_longest_line_is_read_and_a_longer_one_refused(read):
    def file(length):
        return "date,experiment,z,note\n" + "2026-03-02,a,1,".ljust(length, "x") + "\n"

    assert read(file(LINE_BYTES)).accepted == 1
    with pytest.raises(InputError, match="line 2: the line is past the limit"):
        read(gzip.compress(file(LINE_BYTES + 1).encode()))


def test_a_value_in_a_sheets_far_corner_is_refused_before_it_is_loaded(read, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "experiment", "oops"
    book.save(tmp_path / "book")

    with pytest.raises(InputError, match="20,000,000 cells"):
        read((tmp_path / "book").read_bytes())
