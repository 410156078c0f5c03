"""One simulated set of users, exported in every shape, against SciPy and tea-tasting."""

import numpy as np
import pyarrow as pa
import pytest
import tea_tasting
from scipy import stats

from tests.warehouse.inputs.files import WRITERS, column

KEY = {"date": "2026-03-02", "metric": "revenue", "experiment": "checkout"}
ARMS = ("control", "blue", "green")


@pytest.fixture(scope="module")
def users():
    rng = np.random.default_rng(4)
    arms = {}
    for name, size, lift in zip(ARMS, (5000, 3100, 800), (1, 1.06, 0.9), strict=True):
        habit = rng.gamma(2, 1, size)
        sessions = 1 + rng.poisson(habit)
        orders = rng.binomial(sessions, 0.2 * lift)
        arms[name] = {
            "sessions": sessions * 1.0,
            "orders": orders * 1.0,
            "bought": (orders > 0) * 1.0,
            "revenue": orders * rng.lognormal(3, 0.5, size),
            "earlier_revenue": rng.poisson(habit) * rng.lognormal(2, 0.3, size),
        }
    return arms


def se(x):
    return x.std(ddof=1) / len(x) ** 0.5


def growthbook(x):
    return {"users": len(x), "count": len(x), "main_sum": x.sum(), "main_sum_squares": x @ x}


def second(name, x, y):
    return {f"{name}_sum": y.sum(), f"{name}_sum_squares": y @ y, f"main_{name}_sum_product": x @ y}


def per_arm(cells):
    return lambda arms: [{**KEY, "variant": name, **cells(x)} for name, x in arms.items()]


def per_comparison(cells):
    return lambda arms: [
        {**KEY, "variant": name, **cells(arms["control"], arms[name])} for name in ARMS[1:]
    ]


SHAPES = {
    "z": per_comparison(lambda c, t: {"z": (t.mean() - c.mean()) / np.hypot(se(c), se(t))}),
    "estimate": per_comparison(
        lambda c, t: {"estimate": t.mean() - c.mean(), "se": np.hypot(se(c), se(t))}
    ),
    "two arms": per_comparison(
        lambda c, t: (
            {"count_c": len(c), "mean_c": c.mean(), "variance_c": c.var(ddof=1)}
            | {"count_t": len(t), "mean_t": t.mean(), "variance_t": t.var(ddof=1)}
        )
    ),
    "variance": per_arm(lambda x: {"n": len(x), "mean": x.mean(), "variance": x.var(ddof=1)}),
    "sd": per_arm(lambda x: {"n": len(x), "mean": x.mean(), "sd": x.std(ddof=1)}),
    "stderr": per_arm(lambda x: {"n": len(x), "mean": x.mean(), "stderr": se(x)}),
    "sums": per_arm(lambda x: {"n": len(x), "sum": x.sum(), "sum_squares": x @ x}),
    "conversions": per_arm(lambda x: {"n": len(x), "conversions": x.sum()}),
    "GrowthBook": per_arm(growthbook),
    "Statsig experiment": per_arm(lambda x: {"units": len(x), "mean": x.mean(), "stderr": se(x)}),
    "Statsig gate": per_comparison(
        lambda c, t: (
            {"test_units": len(t), "test_mean": t.mean(), "test_stderr": se(t)}
            | {"ctrl_units": len(c), "ctrl_mean": c.mean(), "ctrl_stderr": se(c)}
        )
    ),
}


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_in_every_format_gives_welchs_statistic(read, users, shape, form):
    for metric in ["bought"] if shape == "conversions" else ["bought", "revenue"]:
        arms = {name: arm[metric] for name, arm in users.items()}
        rows = read(WRITERS[form](SHAPES[shape](arms))).observations

        welch = [stats.ttest_ind(arms[v], arms["control"], equal_var=False) for v in ARMS[1:]]
        assert column(rows, "variant") == ["blue", "green"]
        assert column(rows, "z") == pytest.approx([test.statistic for test in welch], abs=1e-10)


def as_tea_tasting_has_it(users, metric, variant):
    arms = [
        pa.table({"variant": [number] * len(users[name]["orders"]), **users[name]})
        for number, name in enumerate(["control", variant])
    ]
    return metric.analyze(pa.concat_tables(arms), 0, 1, "variant")


def test_means_ratios_and_cuped_in_one_file_agree_with_tea_tasting(read, users):
    metrics = {
        "adjusted": tea_tasting.Mean("revenue", "earlier_revenue"),
        "per session": tea_tasting.RatioOfMeans("orders", "sessions"),
        "plain": tea_tasting.Mean("revenue"),
    }
    rows = []
    for name, arm in users.items():
        revenue, orders = arm["revenue"], arm["orders"]
        cuped = second("covariate", revenue, arm["earlier_revenue"])
        ratio = second("denominator", orders, arm["sessions"])
        unused = dict.fromkeys(cuped, 0) | dict.fromkeys(ratio)
        for metric, cells in {
            "adjusted": growthbook(revenue) | cuped,
            "per session": growthbook(orders) | ratio,
            "plain": growthbook(revenue),
        }.items():
            rows.append({**KEY, "metric": metric, "variation": name, **unused, **cells})

    found = read(rows).observations.to_pylist()

    assert len(found) == 6
    for row in found:
        expected = as_tea_tasting_has_it(users, metrics[row["metric"]], row["variant"])
        assert row["z"] == pytest.approx(expected.statistic, abs=1e-10)
        assert row["estimate"] == pytest.approx(expected.effect_size, rel=1e-10)
        assert row["estimate"] / row["baseline"] == pytest.approx(
            expected.rel_effect_size, rel=1e-10
        )
    errors = {row["metric"]: row["se"] for row in found if row["variant"] == "blue"}
    assert errors["adjusted"] < errors["plain"]
