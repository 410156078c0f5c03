"""A night from events, against a hand-written DuckDB query for the same summaries."""

import shutil
import sys
from functools import partial

import duckdb

from tests.benchmarks.timing import amset, measure, scratch, show, side_by_side
from tests.driver import Driver
from tests.tasks.measure.logs import START, day

TESTS, DAYS, BEFORE = 20, 14, 7
METRICS = """
[exposures]
files = "raw/exposures/*.parquet"
[events.log]
files = "raw/events/*.parquet"
[defaults]
planned_days = 28
[metrics]
visits = { events = "log", measure = "count", where = "kind = 'view'" }
clicked = { events = "log", measure = "any", where = "kind = 'click'" }
conversion = { events = "log", measure = "any", where = "kind = 'order'", window_days = 7 }
orders = { events = "log", measure = "count", where = "kind = 'order'", window_days = 7 }
retention = { events = "log", measure = "any", delay_days = 7, window_days = 1 }
active_days = { events = "log", measure = "days", window_days = 7 }
revenue = { events = "log", measure = "sum", column = "amount", cap = 500, cuped_days = 7 }
[metrics.order_value]
events = "log"
measure = "sum"
column = "amount"
per = { measure = "count", where = "kind = 'order'" }
[metrics.clicks_per_view]
events = "log"
measure = "count"
where = "kind = 'click'"
per = { measure = "count", where = "kind = 'view'" }
[metrics.slow_pages]
events = "log"
measure = "quantile"
column = "ms"
quantile = 0.95
"""

# What an analyst would write: the same moments by arm and cohort, with the late days restated or
# not. It checks nothing, knows no time zone, and does not weight its quantile.
BY_HAND = """
CREATE TABLE units AS
SELECT experiment, user_id, min(variant) AS variant, min(timestamp) AS exposed
FROM 'raw/exposures/*.parquet' GROUP BY ALL HAVING min(variant) = max(variant);

CREATE VIEW matched AS
SELECT *, timestamp >= exposed AS after, timestamp::DATE AS day,
    after AND timestamp < exposed + INTERVAL 7 DAY AS in_week
FROM 'raw/events/*.parquet' JOIN units USING (user_id) WHERE timestamp >= exposed - INTERVAL 7 DAY;

WITH totals AS (
    SELECT experiment, user_id, {totals},
        count(CASE WHEN in_week AND kind = 'order' THEN 1 END) AS week_orders,
        count(DISTINCT CASE WHEN in_week THEN day END) AS active_days,
        max(after AND NOT in_week AND timestamp < exposed + INTERVAL 8 DAY)::INT AS retained,
        sum(CASE WHEN NOT after THEN amount END) AS before
    FROM matched GROUP BY ALL
), users AS (
    SELECT experiment, variant, exposed::DATE AS cohort,
        coalesce(COLUMNS(totals.* EXCLUDE (experiment, user_id)), 0)
    FROM units LEFT JOIN totals USING (experiment, user_id)
)
SELECT experiment, variant, cohort, count(*), {moments}, avg(sign(week_orders)),
    avg(week_orders), var_samp(week_orders), avg(active_days), var_samp(active_days),
    avg(retained), avg(least(before, 500)), var_samp(least(before, 500))
FROM users GROUP BY ALL;

WITH cuts AS (
    SELECT experiment, variant, {quantiles} FROM matched WHERE after AND ms NOTNULL GROUP BY ALL
), users AS (
    SELECT experiment, variant, user_id, {shares}
    FROM matched JOIN cuts USING (experiment, variant) WHERE after AND ms NOTNULL GROUP BY ALL
)
SELECT experiment, variant, {errors} FROM users GROUP BY ALL
"""
FOR_EACH_DAY = {
    "totals": """
        count(CASE WHEN after AND day <= '{date}' AND kind = 'view' THEN 1 END) AS views{n},
        count(CASE WHEN after AND day <= '{date}' AND kind = 'click' THEN 1 END) AS clicks{n},
        count(CASE WHEN after AND day <= '{date}' AND kind = 'order' THEN 1 END) AS orders{n},
        sum(CASE WHEN after AND day <= '{date}' THEN amount END) AS spent{n}""",
    "moments": """
        avg(views{n}), var_samp(views{n}), avg(clicks{n}), var_samp(clicks{n}),
        covar_samp(clicks{n}, views{n}), avg(sign(clicks{n})), avg(orders{n}), var_samp(orders{n}),
        avg(spent{n}), var_samp(spent{n}), covar_samp(spent{n}, orders{n}),
        avg(least(spent{n}, 500)), var_samp(least(spent{n}, 500)),
        covar_samp(least(spent{n}, 500), least(before, 500))""",
    "quantiles": """
        quantile_cont(CASE WHEN day <= '{date}' THEN ms END, [0.949, 0.95, 0.951]) AS q{n}""",
    "shares": """
        count(CASE WHEN day <= '{date}' AND ms <= q{n}[2] THEN 1 END) AS below{n},
        count(CASE WHEN day <= '{date}' THEN 1 END) AS every{n}""",
    "errors": """
        avg(below{n}), avg(every{n}), var_samp(below{n}), var_samp(every{n}),
        covar_samp(below{n}, every{n})""",
}
RUN = """
import duckdb, os, sys
os.chdir(sys.argv[1])
connection = duckdb.connect(config={"memory_limit": "2500MB", "preserve_insertion_order": False})
for query in sys.argv[2].split(";"):
    connection.execute(query).fetchall()
"""


def by_hand(days):
    parts = {
        name: ", ".join(text.format(n=n, date=day(n)) for n in days)
        for name, text in FOR_EACH_DAY.items()
    }
    return BY_HAND.format(**parts)


def write_logs(folder, *, events, users):
    """A file for each day. Each user is in two of the tests, and some are far more active."""
    for name in ("exposures", "events"):
        (folder / "raw" / name).mkdir(parents=True)
    for number in range(-BEFORE, DAYS):
        seed = f"(SELECT i * 1000 + {(number + BEFORE) * 10} AS j)"
        at = f"TIMESTAMP '{START}' + to_seconds({number} * 86400 + (hash(j) % 86400)::INT)"
        duckdb.sql(f"""COPY (
            SELECT floor({users} * (hash(j + 1) / 2 ** 64) ** 1.5)::BIGINT AS user_id,
                {at} AS timestamp,
                CASE WHEN i % 20 = 0 THEN 'order' WHEN i % 20 < 5 THEN 'click'
                    ELSE 'view' END AS kind,
                if(kind = 'order', round(exp(hash(j + 2) % 600 / 100), 2), NULL) AS amount,
                if(i % 5 = 4, round(exp(3 + hash(j + 3) % 40000 / 10000), 1), NULL) AS ms
            FROM range({events // (DAYS + BEFORE)}) AS t(i), {seed}
        ) TO '{folder}/raw/events/{day(number + 1)}.parquet'""")
        if number >= 0:
            duckdb.sql(f"""COPY (
                SELECT i // 2 AS user_id, {at} AS timestamp,
                    'test-' || (i % 2 * {TESTS // 2} + hash(i * 10 + 4) % {TESTS // 2})
                        AS experiment,
                    if(hash(i * 10 + 5) % 2 = 0, 'control', 'b') AS variant
                FROM range({2 * users}) AS t(i), {seed}
                WHERE {number} - (hash(i * 10 + 6) % {DAYS})::INT IN (0, 2)
            ) TO '{folder}/raw/exposures/{day(number + 1)}.parquet'""")


def night(share, repeats):
    """Its 14th, which restates three days. The earlier ones are measured in one go."""
    house = Driver.init(scratch() / f"events-{share}").configure(METRICS)
    write_logs(house.path, events=int(50e6 * share), users=int(2e6 * share))
    catch_up = amset(house, "run", "--direct", "--date", day(DAYS - 1))
    print(f"  {DAYS - 1} days at once: {catch_up.seconds:.1f} s, {catch_up.gigabytes:.2f} GB")
    commits = set((house.path / "commits").iterdir())

    def ours():
        for commit in set((house.path / "commits").iterdir()) - commits:
            commit.unlink()
        house.amset("publish")
        return amset(house, "run", "--direct", "--date", day(DAYS))

    theirs = (
        partial(measure, sys.executable, "-c", RUN, house.path, by_hand(days))
        for days in (range(DAYS - 3, DAYS + 1), [DAYS])
    )
    cost, same, less = side_by_side(ours, *theirs, repeats=repeats)
    assert house.sql(f"SELECT count(z) AS n FROM observations WHERE date = '{day(DAYS)}'") == [
        {"n": 10 * TESTS}
    ]
    show(
        f"{50 * share:g} million events, against the same summaries",
        cost,
        same,
        target="2, and 4 GB",
    )
    show("and against the newest day's alone", cost, less, target="none")
    shutil.rmtree(house.path)
    return cost


def main(repeats=3):
    tenth, whole = night(0.1, repeats), night(1, repeats)
    show("ten times the events", whole, tenth, target=10)


if __name__ == "__main__":
    main()
