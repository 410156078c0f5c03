"""Whatever is done to a warehouse of events, a backfill leaves it as if it had run only once."""

import random

import pytest

from tests.tasks.measure.logs import FILES, assert_same, day, observations, simulate, together

LOGS = together(
    simulate(1, users=40, days=5, after=5),
    simulate(2, name="menu", users=8, days=4, after=3, start=day(4), first_id=10**6),
)
CHOICES = {
    "measure": ['"any"', '"days"', '"count"', '"wrong"'],
    "window_days": [None, 1, 3],
    "delay_days": [None, 1],
    "cap_quantile": [None, 0.9],
    "planned_days": [None, 2, 6],
}
LAST = 10


def pytest_generate_tests(metafunc):
    metafunc.parametrize("seed", range(60 if metafunc.config.getoption("--exhaustive") else 2))


@pytest.mark.slow
def test_any_order_of_nights_and_changes_ends_as_one_run_does(tmp_path, seed):
    rng, keys, ends = random.Random(seed), {"measure": '"count"'}, {}
    house, fresh = (LOGS.house(tmp_path / name, "") for name in ("house", "fresh"))

    def configure(house):
        own = "".join(f"{key} = {value}\n" for key, value in keys.items() if value)
        house.configure(f'{FILES}[metrics.m]\nevents = "orders"\n{own}')
        rows = "".join(f"{name},{end}\n" for name, end in ends.items())
        (house.path / "experiments.csv").write_text(f"experiment,ended_on\n{rows}")

    for today in sorted(rng.sample(range(1, LAST), 4)):
        key = rng.choice(list(CHOICES))
        keys[key] = rng.choice(CHOICES[key])
        if rng.random() < 0.4:
            ends[rng.choice(["banner", "menu"])] = rng.choice(["", day(rng.randint(4, LAST))])
        configure(house)
        LOGS.through(day(today - (today > 1 and rng.random() < 0.3))).write(house)
        result = house.amset(
            *rng.choice([["measure"], ["run", "--direct"]]), "--date", day(today), check=False
        )
        print(today, keys, ends, result)
        assert result.exit_code == 2 * (keys["measure"] == '"wrong"')

    keys["measure"] = keys["measure"].replace("wrong", "count")
    for each in (house, fresh):
        configure(LOGS.write(each))
        each.run("--date", day(LAST))
    house.amset("verify")
    house.backfill(day(1))
    assert_same(observations(house), observations(fresh))
    assert house.table("measurements") == fresh.table("measurements")
