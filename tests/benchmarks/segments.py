"""What segments cost: a week of tests with ten each, with none, and with as many plain rows."""

import shutil
from functools import partial

import duckdb

from tests.benchmarks.timing import amset, scratch, show, side_by_side
from tests.driver import Driver

EXPERIMENTS, METRICS, SEGMENTS = 500, 10, 10
ROWS = """
WITH days AS (
    SELECT day, 'm' || metric AS metric, experiment, segment, 1000 AS n,
        sum(83 + hash(step, metric, experiment, segment, 'c') % 33) AS c,
        sum(83 + hash(step, metric, experiment, segment, 't') % 33) AS t
    FROM range(1, 8) AS a(day), range(1, 8) AS b(step), range({metrics}) AS c(metric),
        range({experiments}) AS d(experiment), range({segments}) AS e(segment)
    WHERE step <= day GROUP BY ALL
), totals AS (
    SELECT day, metric, experiment, segment, sum(n * day) AS n, sum(c) / sum(n * day) AS c,
        sum(t) / sum(n * day) AS t
    FROM days GROUP BY day, metric, experiment, ROLLUP (segment)
)
SELECT DATE '2026-03-01' + day::INT AS date, metric, {keys}, n::BIGINT AS count_c, c AS mean_c,
    c * (1 - c) AS variance_c, n::BIGINT AS count_t, t AS mean_t, t * (1 - t) AS variance_t
FROM totals WHERE {kept}"""
LAYOUTS = {
    "none": ("'e' || experiment AS experiment", "segment ISNULL"),
    "ten": ("'e' || experiment AS experiment, 's' || segment AS segment", "true"),
    "plain": ("concat('e', experiment, '-', segment) AS experiment", "true"),
}


def week(name):
    shutil.rmtree(path := scratch() / name, ignore_errors=True)
    house = Driver.init(path).configure("[defaults]\nplanned_days = 14")
    shutil.copy(scratch() / f"{name}.parquet", path / "inbox")
    return amset(house, "run", "--direct")


def stored(name):
    return sum(file.stat().st_size for file in (scratch() / name / "data").rglob("*.parquet"))


def main():
    sizes = {"metrics": METRICS, "experiments": EXPERIMENTS, "segments": SEGMENTS}
    for name, (keys, kept) in LAYOUTS.items():
        query = ROWS.format(keys=keys, kept=kept, **sizes)
        duckdb.sql(f"COPY ({query}) TO '{scratch() / name}.parquet'")
    none, ten, plain = side_by_side(*(partial(week, name) for name in LAYOUTS))
    show("ten segments, against none", ten, none, target=SEGMENTS + 1)
    show("ten segments, against the same rows as comparisons", ten, plain, target=1)
    print(f"  storage, against those: {stored('ten') / stored('plain'):.2f} times (target 1)")
