"""Ingest's speed beside DuckDB's conversion to Parquet, its memory, and its refusals.

Run it with `python -m tests.benchmarks.ingest [speed] [memory] [limits]`. Each measurement is
made in a process of its own, after its imports.
"""

import gzip
import multiprocessing
import resource
import sys
import tempfile
import time
import zipfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import duckdb
import openpyxl
import pandas  # noqa: F401  Arrow would import it on first use, inside the measurement.

from tasks.ingest.files import ingest_files
from tasks.runners.direct import Runner
from tasks.settings.file import load_settings
from tests.driver import Driver
from warehouse.catalog.commits import head, open_storage
from warehouse.inputs import refusal

REPEATS = 3
MEMORY_CAP = 2 * 10**9
HEADER = b"date,metric,experiment,z\n"
ROW = b"2026-03-02,revenue,checkout,1.5\n"


def two_arms(rows, *, days=1):
    """A query for 500 metrics' cumulative rows, in no useful order."""
    return f"""
        SELECT DATE '2026-03-02' + (i % {days})::int AS date,
            'metric_' || (i // {days} % 500) AS metric,
            'experiment_' || (i // {days} // 500) AS experiment,
            10000 * (1 + i % {days}) + i % 97 AS count_c, 1 + random() / 50 AS mean_c,
            2 + random() AS variance_c,
            10000 * (1 + i % {days}) + i % 89 AS count_t, 1 + random() / 50 AS mean_t,
            2 + random() AS variance_t
        FROM range({rows}) AS t(i) ORDER BY hash(i)"""


def one_arm(rows):
    return f"""
        SELECT DATE '2026-03-02' AS date, 'metric_' || (i // 2 % 500) AS metric,
            'experiment_' || (i // 1000) AS experiment, if(i % 2, 'blue', 'control') AS variant,
            10000 + i % 97 AS n, 1 + random() / 50 AS mean, 2 + random() AS variance
        FROM range({rows}) AS t(i) ORDER BY hash(i)"""


def execute(sql):
    duckdb.connect().execute(f"SET enable_progress_bar = false; {sql}")


def ingest(path):
    """Read the inbox and write its rows as parts, but commit nothing, so it can be repeated."""
    (path / "commits").mkdir(exist_ok=True)
    storage = open_storage(str(path))
    _, report = ingest_files(head(storage), load_settings(storage), Runner())
    return report.problems or sum(file.accepted for file in report.read)


def convert(file):
    execute(f"COPY (FROM '{file}') TO '{file.parent.parent}/converted.parquet'")


def timed(function, argument, cap):
    if cap:
        resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
    wall, cpu = time.perf_counter(), time.process_time()
    result = function(argument)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    # Unlike getrusage, this peak is not inherited from the parent.
    status = Path("/proc/self/status").read_text().split()
    return wall, cpu, int(status[status.index("VmHWM:") + 1]) / 1e6, result


def measure(function, argument, *, repeats=1, cap=None):
    """The least wall seconds, CPU seconds and peak GB, and the result."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        runs = [pool.submit(timed, function, argument, cap).result() for _ in range(repeats)]
    *costs, results = zip(*runs, strict=True)
    return *map(min, costs), results[0]


def house_with(folder, query, name, options=""):
    house = Driver.init(tempfile.mkdtemp(dir=folder))
    file = house.path / "inbox" / name
    execute(f"SELECT setseed(0); COPY ({query}) TO '{file}' {options}")
    return house, file


def speed(folder):
    print("A million rows: seconds of wall time (and of CPU)")
    for title, query in {
        "CSV, two arms a row, 1 day": two_arms(10**6),
        "CSV, two arms a row, 20 days": two_arms(10**6, days=20),
        "CSV, one arm a row, 1 day": one_arm(10**6),
        "CSV, z-scores, 1 day": f"SELECT date, metric, experiment, mean_t - mean_c AS z "
        f"FROM ({two_arms(10**6)})",
    }.items():
        house, file = house_with(folder, query, "night.csv")
        wall, cpu, _, accepted = measure(ingest, house.path, repeats=REPEATS)
        duck_wall, duck_cpu, _, _ = measure(convert, file, repeats=REPEATS)
        assert accepted == 10**6, accepted
        print(
            f"  {title}: ingest {wall:.2f} ({cpu:.2f}), DuckDB {duck_wall:.2f} ({duck_cpu:.2f}), "
            f"ratio {wall / duck_wall:.1f} ({cpu / duck_cpu:.1f})"
        )
    for title, name, options in (
        ("one Parquet file", "night.parquet", ""),
        ("500 Parquet files", "night", "(FORMAT parquet, PARTITION_BY metric)"),
    ):
        query = f"FROM ({two_arms(10**6)}) ORDER BY metric" if options else two_arms(10**6)
        house, _ = house_with(folder, query, name, options)
        wall, cpu, _, accepted = measure(ingest, house.path, repeats=REPEATS)
        assert accepted == 10**6, accepted
        print(f"  {title}: ingest {wall:.2f} ({cpu:.2f})")


def memory(folder):
    house, _ = house_with(folder, two_arms(10**7), "night.parquet")
    wall, cpu, peak, accepted = measure(ingest, house.path)
    assert accepted == 10**7, accepted
    print(f"Ten million rows of Parquet: {wall:.1f} s ({cpu:.1f} of CPU), {peak:.1f} GB at peak")


def large_file(file):
    with file.open("wb") as out:
        out.write(HEADER)
        out.truncate(refusal.FILE_BYTES + 1)


def gzipped(block, size):
    def write(file):
        file.write_bytes(gzip.compress(HEADER) + gzip.compress(block) * (size // len(block) + 1))

    return write


def many_parquet_rows(file):
    rows = f"SELECT 'a' AS experiment, 1 AS z FROM range({refusal.ROWS + 1})"
    execute(f"COPY ({rows}) TO '{file}' (FORMAT parquet)")


def large_workbook(file):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/workbook.xml", "")
        with book.open("xl/worksheets/sheet1.xml", "w", force_zip64=True) as sheet:
            for _ in range(refusal.UNPACKED_BYTES // 2**20 + 1):
                sheet.write(b" " * 2**20)


def far_cell(file):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "experiment", "oops"
    book.save(file)


def long_span(file):
    rows = (
        "SELECT DATE '2001-01-01' + i::int AS date, 'a' AS experiment, 1 AS z FROM range(9000) t(i)"
    )
    execute(f"COPY ({rows}) TO '{file}' (FORMAT csv)")


def limits(folder):
    print(f"Past each limit, with memory capped at {MEMORY_CAP / 1e9:.0f} GB")
    wide_row = ROW[:-1] + b" " * 1000 + b"\n"
    for title, write in {
        "file size": large_file,
        "unpacked gzip": gzipped(wide_row * 10_000, refusal.UNPACKED_BYTES),
        "unpacked xlsx": large_workbook,
        "line length": gzipped(b"x" * 2**24, refusal.UNPACKED_BYTES),
        "rows of text": gzipped(ROW * 100_000, len(ROW) * refusal.ROWS),
        "rows of Parquet": many_parquet_rows,
        "cells of a sheet": far_cell,
        "span of dates": long_span,
    }.items():
        house = Driver.init(tempfile.mkdtemp(dir=folder))
        write(house.path / "inbox" / "revenue")
        wall, cpu, peak, (problem,) = measure(ingest, house.path, cap=MEMORY_CAP)
        assert "limit" in problem, problem
        print(f"  {title}: refused in {wall:.1f} s ({cpu:.1f} of CPU), {peak:.2f} GB at peak")


def main(names=()):
    for part in (speed, memory, limits):
        if part.__name__ in names or not names:
            with tempfile.TemporaryDirectory() as folder:
                part(folder)


if __name__ == "__main__":
    main(sys.argv[1:])
