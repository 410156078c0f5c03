"""Writing a table in each format, and reading it back."""

import csv
import gzip
import io
import json
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

from warehouse.inputs.read import Table, refusals
from warehouse.inputs.settings import InputSettings
from warehouse.intake.merge import CONTENT


def as_csv(rows, **dialect):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), **{"lineterminator": "\n", **dialect})
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def as_jsonl(rows):
    return "".join(json.dumps(row, default=str, ensure_ascii=False) + "\n" for row in rows)


def as_parquet(rows):
    sink = io.BytesIO()
    pq.write_table(rows if isinstance(rows, pa.Table) else pa.Table.from_pylist(rows), sink)
    return sink.getvalue()


def as_workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, grid in sheets.items():
        sheet = book.create_sheet(name)
        for cells in grid:
            sheet.append(cells)
    sink = io.BytesIO()
    book.save(sink)
    # Without the times of writing, the bytes are the same in every run.
    return rezipped(sink.getvalue(), lambda name, part: b"<a/>" if "core.xml" in name else part)


def rezipped(data, change):
    sink = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(sink, "w") as new:
        for name in old.namelist():
            new.writestr(zipfile.ZipInfo(name), change(name, old.read(name)), zipfile.ZIP_DEFLATED)
    return sink.getvalue()


def grid(rows):
    return [list(rows[0]), *(list(row.values()) for row in rows)]


WRITERS = {
    "csv": lambda rows: as_csv(rows).encode(),
    "tsv": lambda rows: as_csv(rows, delimiter="\t").encode(),
    "csv.gz": lambda rows: gzip.compress(as_csv(rows).encode(), mtime=0),
    "jsonl": lambda rows: as_jsonl(rows).encode(),
    "parquet": as_parquet,
    "xlsx": lambda rows: as_workbook(results=grid(rows)),
}


def read_content(folder, content, *, name="inbox/m.csv", **options):
    """Read a file, and check that each of its rows is in exactly one table."""
    path = folder / "file"
    content = as_csv(content) if isinstance(content, list) else content
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    settings = {key: options.pop(key) for key in options.keys() & InputSettings.model_fields}
    with refusals(name):
        (reading,) = Table.open(path, InputSettings(**settings), name=name, **options).read([name])

    lines = [
        *column(reading.observations, "line"),
        *set(column(reading.observations, "control_line")) - {None},
        *column(reading.segments, "line"),
        *set(column(reading.segments, "control_line")) - {None},
        *column(reading.superseded, "line"),
        *column(reading.rejected, "line"),
    ]
    assert len(lines) == len(set(lines)) == reading.rows
    assert reading.rows == reading.accepted + len(reading.superseded) + len(reading.rejected)
    return reading


def column(rows, name):
    return rows[name].to_pylist()


def content(reading):
    """What a file says, without where it says it."""
    return reading.observations.select(CONTENT).to_pylist()


def reasons(reading):
    return dict(zip(*reading.rejected.select(["line", "reason"]).to_pydict().values(), strict=True))
