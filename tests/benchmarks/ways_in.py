"""A per-user file and `analyze`, as whole processes."""

import sys
from functools import partial

import duckdb
import pandas as pd

from tests.benchmarks.timing import amset, measure, scratch, show, side_by_side
from tests.driver import Driver
from tests.world import day, world

USERS = """SELECT 'user-' || i AS user_id, if(hash(i) % 2 = 0, 'control', 'b') AS variant,
    hash(i, 1) % 3 AS orders, hash(i, 2) % 9000 / 100 AS revenue FROM range(10000000) AS t(i)"""
GROUP_BY = """SELECT variant, count(*), avg(orders), var_samp(orders), avg(revenue),
    var_samp(revenue) FROM '{}' GROUP BY variant"""
QUERY = "import duckdb, sys; duckdb.sql(sys.argv[1]).fetchall()"
ANALYZE = "import sys, pandas, amset_pipeline as a; a.analyze(pandas.read_csv(sys.argv[1]))"


def compare(work, ours, theirs, *, target):
    show(
        work,
        *side_by_side(ours, partial(measure, sys.executable, "-c", *theirs), repeats=5),
        target=target,
    )


def per_user():
    house = Driver.init(scratch() / "per-user")
    flags = ("--per-user", "orders,revenue", "--experiment", "e", "--date", day(1))
    for kind in ("csv", "parquet"):
        file = scratch() / f"users.{kind}"
        duckdb.sql(f"COPY ({USERS}) TO '{file}'")
        ours, theirs = partial(amset, house, "ingest", file, *flags), (QUERY, GROUP_BY.format(file))
        compare(f"10,000,000 users in {kind}, against GROUP BY", ours, theirs, target="3, and 1 GB")


def analyze():
    rows = [row for rows in world(days=14, experiments=100).values() for row in rows]
    pd.DataFrame(rows).to_csv(file := scratch() / "frame.csv", index=False)
    ours = partial(measure, sys.executable, "-c", ANALYZE, file)
    imports = ["import pandas, scipy.stats, duckdb"]
    compare("100 experiments over 14 days, against imports", ours, imports, target=2)


BENCHMARKS = {each.__name__: each for each in (per_user, analyze)}
