"""`amset plan`, against what the pipeline achieves on users drawn one by one or by closed forms."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.stats import norm

from tests.driver import Driver
from tests.world import day

DAYS, USERS_PER_DAY = 14, 10_000
LIFTS = {"orders": (0.04, 0.06, 0.08), "revenue": (0.06, 0.09, 0.12)}
BUYERS = 0.06


def plan(house, *flags):
    return json.loads(
        house.amset("plan", "--users-per-day", USERS_PER_DAY, *flags, "--json").stdout
    )


def arm(rng, metric, users, lift):
    """Running sums by day and test. A buyer's order is 1, and its revenue is lognormal."""
    buyers = rng.binomial(np.tile(users, (DAYS, 1)), BUYERS * (1 + lift))
    total = squares = buyers
    if metric == "revenue":
        values, owner = (
            rng.lognormal(3, 0.9, buyers.sum()),
            np.arange(buyers.size).repeat(buyers.ravel()),
        )
        total, squares = (
            np.bincount(owner, each, buyers.size).reshape(buyers.shape)
            for each in (values, values**2)
        )
    return {
        "n": np.outer(range(1, DAYS + 1), users),
        "sum": total.cumsum(0),
        "sum_squares": squares.cumsum(0),
    }


def deliver(house, rng, metric, *, first, copies=0, others=1500):
    """Two weeks of tests of many sizes, a fifth with real effects, and of the planned ones."""
    lift = rng.normal(0.02, 0.08, others) * (rng.random(others) < 0.2)
    lift = np.append(lift, np.repeat(LIFTS[metric], copies))
    users = np.append(
        rng.lognormal(np.log(USERS_PER_DAY / 2), 0.6, others), [USERS_PER_DAY / 2] * 3 * copies
    ).astype(int)
    names = [
        f"{first}-{n}" if n < others else f"planned {lift[n]} {first}-{n}" for n in range(lift.size)
    ]
    kept = slice(None) if copies else slice(-lift.size, None)
    for variant, own in (("control", 0), ("b", lift)):
        columns = {
            name: values.ravel()[kept] for name, values in arm(rng, metric, users, own).items()
        }
        dates = [day(first + n) for n in range(DAYS) for _ in names]
        table = pa.table({"date": dates[kept], "experiment": (names * DAYS)[kept], **columns})
        folder = house.path / f"inbox/{first}/metric={metric}/variant={variant}"
        folder.mkdir(parents=True)
        pq.write_table(table, folder / "part-0.parquet")


@pytest.mark.slow
@pytest.mark.parametrize("metric", LIFTS)
def test_its_power_is_what_the_pipeline_then_achieves(house, metric):
    rng = np.random.default_rng(1)
    # With no refit, since hundreds of copies would teach the prior what one test would not.
    house.configure(
        f"first_stage = {day(1)}\n[defaults]\nplanned_days = {DAYS}\nprior.refit_days = 30"
    )
    deliver(house, rng, metric, first=-30)
    house.amset("ingest", house.path / "inbox")
    promised = [
        plan(house, "--metric", metric, "--effect", lift)["power"] for lift in LIFTS[metric]
    ]
    deliver(house, rng, metric, first=1, copies=400, others=12_000)
    house.run()
    found = """SELECT count(*) FILTER (verdict = 'better') / count(*) AS power FROM decisions
        WHERE experiment LIKE 'planned {} %'"""
    achieved = [house.sql(found.format(lift))[0]["power"] for lift in LIFTS[metric]]
    print(promised, achieved)  # For the manual, with -s.
    assert promised == pytest.approx(achieved, abs=0.07)
    assert promised[0] < 0.4 < 0.7 < promised[-1]


@pytest.fixture(scope="module")
def one_look(tmp_path_factory):
    """A rule that calls any |z| of 2.5 or more, so that one look has a power in closed form."""
    return Driver.init(tmp_path_factory.mktemp("plan") / "house").configure(
        """[defaults]
        min_z = 2.5
        [defaults.prior]
        method = "fixed"
        non_null = 0.9
        means = [0]
        sds = [0.3]"""
    )


def test_one_look_has_the_power_of_a_z_test(one_look):
    planned = plan(one_look, "--metric", "new", "--mean", 0.2, "--effect", -0.1, "--days", 1)
    se = np.sqrt((0.2 * 0.8 + 0.18 * 0.82) / (USERS_PER_DAY / 2))
    assert planned["power"] == pytest.approx(norm.sf(2.5 - 0.02 / se), abs=0.01)
    real = 2 * norm.sf(2.5, scale=np.hypot(1, 0.3 / planned["standard_error"]))
    assert planned["typical_power"] == pytest.approx(0.9 * real, abs=0.04)


def test_the_days_needed_are_the_fewest_that_reach_the_power(one_look):
    flags = ("--metric", "new", "--mean", 3, "--sd", 12, "--effect", 0.1)
    needed = plan(one_look, *flags, "--power", 0.9)["days_needed"]
    short, enough = (
        plan(one_look, *flags, "--days", days)["power"] for days in (needed - 1, needed)
    )
    assert short < 0.9 <= enough
    hopeless = one_look.amset("plan", "--users-per-day", 10, *flags).stdout
    assert "more than a year" in hopeless


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--metric", "order"], "no history to plan from. Did you mean 'orders'? Pass --mean"),
        (["--metric", "orders", "--effect", 5], "so 5% is 0.05"),
        (["--metric", "orders", "--effect", "nan"], "finite"),
        (["--metric", "new", "--mean", 30], "Pass --mean and --sd"),
        (["--metric", "score"], "no units"),
        (["--metric", "delay"], "Pass --sd"),
    ],
)
def test_it_says_what_it_needs(house, flags, words):
    key = f"date,experiment,{{}}\n{day(1)},e,{{}}\n"
    house.drop(
        "orders.csv", key.format("variant,n,conversions", f"control,900,90\n{day(1)},e,b,900,95")
    )
    house.drop("score.csv", key.format("z", 1))
    house.drop("delay.csv", key.format("estimate,se", "1,2"))
    house.amset("ingest", house.path / "inbox")
    refused = house.amset("plan", "--users-per-day", 500, *flags, check=False)
    assert (refused.exit_code, words in refused.stderr) == (2, True), refused.stderr
