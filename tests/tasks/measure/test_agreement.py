"""The measures against independent references: plain pandas, tea-tasting and a bootstrap."""

import json
import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tea_tasting as tt
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.driver import Driver
from tests.tasks.measure.logs import day, observations, simulate
from tests.tasks.measure.reference import expected_rows

WHERE = {"kind = 'a'": lambda rows: rows.kind == "a", "amount > 3": lambda rows: rows.amount > 3}
# In the week that follows it, the clocks go forward in New York, and back in Sydney.
FIRST_DAYS = {
    "UTC": date(2026, 3, 5),
    "America/New_York": date(2026, 3, 5),
    "Australia/Sydney": date(2026, 4, 2),
    "Asia/Kathmandu": date(2026, 3, 5),
}


def some(**choices):
    return st.fixed_dictionaries(
        {}, optional={key: st.sampled_from(own) for key, own in choices.items()}
    )


def merged(*parts):
    return st.tuples(*parts).map(
        lambda own: {key: value for part in own for key, value in part.items()}
    )


timing = some(window_days=[1, 3], delay_days=[0, 2], where=list(WHERE))
amount = {"measure": "sum", "column": "amount"}
caps = st.sampled_from([{}, {"cap": 4.5}, {"cap_quantile": 0.9}])
every_measure = st.tuples(
    merged(timing, st.just({"measure": "any"}), some(cuped_days=[2])),
    merged(timing, st.just({"measure": "days"}), some(cuped_days=[2])),
    merged(timing, st.just({"measure": "count"}), caps),
    merged(timing, st.just(amount), caps, some(cuped_days=[1, 4])),
    merged(timing, st.just(amount | {"per": {"measure": "count", "where": "kind = 'a'"}}), caps),
    merged(timing, st.just({"measure": "quantile", "column": "amount", "quantile": 0.7})),
)


def awkward_logs(seed, size, zone):
    """Times are on the hour, so that many events lie just on the edge of a window or a day."""
    rng, start = (
        np.random.default_rng(seed),
        pd.Timestamp(FIRST_DAYS[zone], tz=zone).tz_convert("UTC"),
    )

    def times(low, high, size):
        return start + pd.to_timedelta(
            rng.integers(low * 4, high * 4, size) * 6 + rng.choice([0, 0, 5], size), "h"
        )

    arms = rng.choice(["control", "blue", "rare"], size, p=[0.55, 0.4, 0.05])
    arms[:2] = "control", "blue"
    user = np.append(np.arange(size), rng.integers(2, size, size // 2))
    has_crossed = (rng.random(user.size) < 0.2) & (np.arange(user.size) >= size)
    variant = np.where(has_crossed, rng.choice(["control", "blue"], user.size), arms[user])
    exposures = pd.DataFrame(
        {"user_id": user, "timestamp": times(0, 5, user.size), "variant": variant}
    )
    exposures.loc[0, "timestamp"] += pd.Timedelta(minutes=1)
    actor = rng.integers(-3, size * 0.8, size * 14)
    amounts = np.where(rng.random(actor.size) < 0.05, np.nan, rng.integers(-9, 60, actor.size) / 4)
    kinds = rng.choice(["a", "b"], actor.size)
    events = pd.DataFrame(
        {"user_id": actor, "timestamp": times(-4, 11, actor.size), "amount": amounts, "kind": kinds}
    )
    return exposures, events


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_toml(own)}" for key, own in value.items()) + "}"
    return json.dumps(value)


def with_functions(keys):
    own = {key: with_functions(value) if key == "per" else value for key, value in keys.items()}
    return own | ({"where": WHERE[keys["where"]]} if "where" in keys else {})


def check_against_pandas(folder, seed, size, zone, metrics, plan):
    exposures, events = awkward_logs(seed, size, zone)
    first = FIRST_DAYS[zone]
    ended_on = first + timedelta(plan["ended_on"]) if "ended_on" in plan else None
    sections = {f"m{at}": keys | {"events": "log"} for at, keys in enumerate(metrics)}
    house = Driver.init(folder).configure(f"""
        timezone = "{zone}"
        metrics = {as_toml(sections)}
        exposures = {{ files = "exposures.parquet", experiment = "test" }}
        events.log.files = "events.parquet"
        """)
    (folder / "experiments.csv").write_text(
        f"experiment,planned_days,ended_on\ntest,{plan.get('planned_days', '')},{ended_on or ''}\n"
    )
    exposures.to_parquet(folder / "exposures.parquet")
    # On the first night, some of the last two days' events have yet to come.
    is_recent = events.timestamp >= pd.Timestamp(first + timedelta(5), tz=zone)
    events[~(is_recent & (events.index % 3 == 0))].to_parquet(folder / "events.parquet")
    house.amset("measure", "--date", first + timedelta(6))
    events.to_parquet(folder / "events.parquet")
    house.amset("measure", "--date", last_day := first + timedelta(9))

    stored, tested = house.sql("FROM observations WHERE count_c NOTNULL"), 0
    for name, keys in sections.items():
        expected = expected_rows(
            exposures, events, with_functions(keys), zone=zone, last_day=last_day,
            planned_days=plan.get("planned_days"), ended_on=ended_on,
        )  # fmt: skip
        rows = {(row["variant"], row["date"]): row for row in stored if row["metric"] == name}
        assert rows.keys() == expected.keys(), keys
        for key, row in rows.items():
            figures = (
                "count_c",
                "count_t",
                *(() if row["problem"] else ("baseline", "estimate", "se")),
            )
            found = {figure: row[figure] for figure in figures}
            assert found == pytest.approx(expected[key], rel=1e-4, abs=1e-9), (keys, key)
            tested += not row["problem"]
    return tested


@pytest.mark.slow
def test_every_measure_agrees_with_plain_pandas(exhaustive):
    @settings(max_examples=150 if exhaustive else 3, phases=[Phase.generate])
    @given(
        st.integers(0, 10**6),
        st.sampled_from([30, 8, 80]),
        st.sampled_from(list(FIRST_DAYS)),
        every_measure,
        some(planned_days=[3], ended_on=[3, 6]),
    )
    def check(seed, size, zone, metrics, plan):
        with tempfile.TemporaryDirectory() as folder:
            check_against_pandas(Path(folder), seed, size, zone, metrics, plan)

    check()


def test_a_quantile_and_a_capped_sum_agree_with_plain_pandas_as_the_clocks_change(tmp_path):
    metrics = [
        {"measure": "quantile", "column": "amount", "quantile": 0.7, "window_days": 3},
        amount | {"cap_quantile": 0.9, "cuped_days": 2, "window_days": 3},
    ]
    assert check_against_pandas(tmp_path, 1, 130, "America/New_York", metrics, {}) >= 9


def one_cohort(seed, users):
    """A day's new users, with a week of their events."""
    logs = simulate(seed, users=users, days=1, after=6, spend=0.1, slowness=0.05)
    return logs, logs.exposures.groupby("user_id").agg({"timestamp": "min", "variant": "first"})


def test_ratios_and_cuped_agree_with_tea_tasting(tmp_path):
    logs, users = one_cohort(3, 2000)
    house = logs.house(
        tmp_path,
        """
        [metrics]
        adjusted = { events = "orders", measure = "sum", column = "amount", cuped_days = 14 }
        ratio = { events = "orders", measure = "sum", column = "amount", per.measure = "count" }
        [metrics.across]
        events = "orders"
        measure = "count"
        per = { events = "requests", measure = "count" }
        """,
    )
    house.run("--date", day(7))

    def since_exposure(events):
        return (events.timestamp - events.user_id.map(users.timestamp)).dt.total_seconds() / 86_400

    orders, requests = logs.orders, logs.requests[since_exposure(logs.requests) >= 0]
    during, before = (
        orders[since_exposure(orders) >= 0],
        orders[since_exposure(orders).between(-14, 0, "left")],
    )
    users = users.drop(columns="timestamp").assign(
        revenue=during.groupby("user_id").amount.sum(),
        orders=during.groupby("user_id").size(),
        requests=requests.groupby("user_id").size(),
        before=before.groupby("user_id").amount.sum(),
    )
    theirs = tt.Experiment(
        adjusted=tt.Mean("revenue", "before"),
        ratio=tt.RatioOfMeans("revenue", "orders"),
        across=tt.RatioOfMeans("orders", "requests"),
    ).analyze(users.fillna(0), control="control")
    rows = house.sql(f"FROM observations WHERE date = '{day(7)}'")
    assert len(rows) == 3
    for row in rows:
        result = theirs[row["metric"]]
        assert row["z"] == pytest.approx(result.statistic)
        assert row["estimate"] == pytest.approx(result.effect_size)
        assert row["estimate"] / row["baseline"] == pytest.approx(result.rel_effect_size)


@pytest.mark.slow
@pytest.mark.parametrize(("level", "rounding"), [(0.5, 1), (0.95, 1), (0.9, 50)])
def test_a_quantiles_error_agrees_with_a_cluster_bootstrap(tmp_path, level, rounding):
    logs, users = one_cohort(4, 8000)
    logs = logs.but(requests=lambda rows: rows.assign(ms=(rows.ms / rounding).round() * rounding))
    keys = {"events": "requests", "measure": "quantile", "column": "ms", "quantile": level}
    house = logs.house(tmp_path, f"[metrics]\nslow = {as_toml(keys)}")
    house.amset("measure", "--date", day(7))
    row = observations(house).iloc[-1]

    events = logs.requests[logs.requests.timestamp >= logs.requests.user_id.map(users.timestamp)]
    rng, quantiles, variances = np.random.default_rng(0), [], []
    for variant in ("control", "blue"):
        members = users.index[users.variant == variant]
        own = events[events.user_id.isin(members)]
        values, place = np.unique(own.ms, return_inverse=True)
        member, draws = members.get_indexer(own.user_id), []
        for _ in range(500):
            times = np.bincount(rng.integers(0, len(members), len(members)), minlength=len(members))
            mass = np.bincount(place, times[member])
            draws.append(np.interp(level, (mass.cumsum() - mass / 2) / mass.sum(), values))
        quantiles.append(own.ms.quantile(level))
        variances.append(np.var(draws))
    assert row.se == pytest.approx(np.sqrt(sum(variances)), rel=0.15)
    assert [row.baseline, row.baseline + row.estimate] == pytest.approx(quantiles, abs=rounding)
