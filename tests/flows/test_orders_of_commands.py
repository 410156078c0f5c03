"""Orders of commands that are easy to get wrong. test_random_orders.py looks for more."""

import shutil

import numpy as np
import pytest

from tests.driver import Driver
from tests.world import day, drop_all, files, flipped, results, world

pytestmark = pytest.mark.slow

TABLES = world(days=10)
PRIORS = "FROM priors JOIN prior_components USING (metric, prior_id) WHERE serves_from = '{}'"


def priors(house, number):
    return house.sql(PRIORS.format(day(number)) + " ORDER BY ALL")


def history(se):
    return [
        {"date": day(-5), "metric": "clicks", "experiment": f"old-{n}", "estimate": x, "se": se}
        for n, x in enumerate(np.random.default_rng(0).normal(size=60))
    ]


@pytest.mark.parametrize("first_day", [1, 3])
def test_a_requested_prior_is_fitted_again_if_its_history_is_corrected(tmp_path, first_day):
    def first_priors(name, se):
        house = Driver.init(tmp_path / name).configure(f"first_stage = {day(1)}")
        house.amset("ingest", house.drop("past.csv", history(se)))
        house.amset("fit", "--direct")
        house.drop("past.csv", history(1.0))
        drop_all(house, {day(first_day): TABLES[day(first_day)]}).run()
        assert {row["serves_from"] for row in house.table("priors")} == {day(first_day)}
        return priors(house, first_day)

    corrected = first_priors("corrected", se=0.2)
    assert corrected == first_priors("sound", se=1.0)
    assert max(row["non_null"] for row in corrected) < 0.3


@pytest.mark.parametrize("before", [4, 6])
def test_so_is_one_whose_staged_rows_are_corrected(tmp_path, before):
    def served(name, *, fit_first):
        house = drop_all(Driver.init(tmp_path / name), TABLES)
        house.run("--date", day(5))
        if fit_first:
            house.amset("fit", "--direct", "--date", day(before))
        early = priors(house, 6)
        house.amset(
            "ingest", house.drop(f"{day(before - 1)}.csv", flipped(TABLES[day(before - 1)]))
        )
        if not fit_first:
            house.amset("fit", "--direct", "--date", day(before))
        house.run("--date", day(6))
        assert priors(house, 6) != early
        return priors(house, 6)

    assert served("early", fit_first=True) == served("late", fit_first=False)


@pytest.mark.parametrize("then", ["[defaults]", "[defaults.prior]\nnull_weight = 20"])
def test_a_fit_to_old_data_serves_its_stage_and_is_stored_once(house, then):
    drop_all(house, TABLES).run("--date", day(9))
    house.amset("fit", "--direct", "--date", day(3))
    house.configure(then).run()
    served = priors(house, 10)
    assert {row["fitted_on"] for row in served} == {day(3)}
    assert sum(row["weight"] for row in served) == pytest.approx(2 * 3)  # metrics × folds


def test_a_backfill_keeps_the_audits_and_a_fit_that_has_yet_to_serve(house):
    drop_all(house, TABLES)
    for number in (1, 2, 4):
        house.run("--date", day(number))
    house.amset("fit", "--direct", "--date", day(5))
    before = files(house)
    house.backfill(day(1))
    assert {row["date"] for row in house.table("audit_checks")} == {day(1), day(2), day(4)}
    assert files(house) == before


def test_mset_takes_back_a_settled_discovery_when_those_that_paid_for_it_fade(house):
    def rows(name, scores, planned):
        key = {"metric": "m", "experiment": name, "planned_days": planned}
        return [key | {"date": day(n), "z": z} for n, z in enumerate(scores, 1)]

    settings = "[defaults]\nglitch_guard = false\ncorrections = false\n"
    settings += 'prior = { method = "fixed", non_null = 0.2, means = [0], sds = [2] }\n'
    strong = [row for n in range(6) for row in rows(f"strong-{n}", [8] * 4 + [0] * 2, 20)]
    house.configure(settings).drop("a.csv", strong + rows("weak", [2, 3], 2))
    house.run("--date", day(4))
    (weak,) = house.sql("FROM decisions WHERE experiment = 'weak'")
    assert (weak["status"], weak["lfdr"] > 0.05) == ("discovery", True)

    house.configure(settings + 'procedure = "mset"').run()
    assert house.sql("FROM decisions WHERE status = 'discovery'") == []
    house.amset("verify")


def test_a_comparison_whose_rows_are_all_withdrawn_ends_and_does_not_ship(house):
    def rows(days, **scores):
        return [
            {"date": day(n), "metric": metric, "experiment": name, "z": z * n**0.5}
            for name, z in scores.items()
            for metric in ["m", *["other"] * (name == "winner")]
            for n in days
        ]

    first = [
        row | {"z": 0} if row["metric"] == "other" else row
        for row in rows([1, 2, 3], a=0, b=0, c=0, typo=0, winner=5)
    ]
    house.configure("").drop("a.csv", first)
    house.run()
    assert house.sql("SELECT experiment FROM experiments WHERE recommendation = 'ship'")
    house.drop("a.csv", [row for row in first if row["experiment"] != "typo" and not row["z"]])
    house.drop("b.csv", rows([4], a=0, b=0, c=0))
    house.run()

    (typo,) = house.sql("SELECT status, reason FROM decisions WHERE experiment = 'typo'")
    assert typo == {"status": "ended", "reason": "All of its rows were withdrawn."}
    (winner,) = house.sql("FROM experiments WHERE experiment = 'winner'")
    assert (winner["recommendation"], "withdrawn" in winner["reason"]) == ("review", True)
    for name in ("typo", "winner"):
        assert "no rows left" in house.amset("explain", name).stdout
    house.amset("verify")


@pytest.fixture
def two_nights(house):
    drop_all(house, TABLES).run("--date", day(2))
    house.run("--date", day(3))
    return house


def unpublish(path):
    for name in ("published", "amset.duckdb"):
        (path / name).unlink()


HALF_RESTORED = {
    "no commits folder": lambda path: shutil.rmtree(path / "commits"),
    "no commits": lambda path: [file.unlink() for file in path.glob("commits/*")],
    "not the last commit": lambda path: (path / "commits/00000002.json").unlink(),
    "not all data": lambda path: shutil.rmtree(path / "data/experiments"),
}


@pytest.mark.parametrize("published", [True, False])
@pytest.mark.parametrize("fault", HALF_RESTORED)
def test_vacuum_removes_nothing_from_a_half_restored_warehouse(two_nights, fault, published):
    HALF_RESTORED[fault](two_nights.path)
    if not published:
        unpublish(two_nights.path)
    before = files(two_nights)
    refused = two_nights.amset("vacuum", "--keep-days", 0, check=False)
    assert (
        refused.exit_code,
        str(two_nights.path) in refused.stderr or "Run 2" in refused.stderr,
    ) == (1, True)
    assert files(two_nights) == before


def test_no_command_takes_lost_commits_for_an_empty_warehouse(two_nights):
    shutil.rmtree(two_nights.path / "commits")
    before = files(two_nights)
    for command in (["run", "--direct"], ["publish"], ["verify"], ["sql", "FROM decisions"]):
        refused = two_nights.amset(*command, check=False)
        assert (refused.exit_code, "commits is missing" in refused.stderr) == (1, True)
    assert files(two_nights) == before


def test_emptying_commits_on_purpose_starts_again_from_the_inbox(two_nights):
    published = results(two_nights)
    HALF_RESTORED["no commits"](two_nights.path)
    two_nights.run("--date", day(3))
    assert (results(two_nights), len(two_nights.table("runs"))) == (published, 1)


def test_a_users_own_files_are_never_removed(tmp_path):
    own = ["data/raw/2026-03-02.parquet", "data/notes.tmp", "published/paper.pdf"]
    for name in own:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("mine")
    house = Driver(tmp_path)
    assert "published is in the way" in house.amset("init", check=False).stderr
    (tmp_path / "published").rename(tmp_path / "papers")
    drop_all(house, TABLES).run("--date", day(2))
    house.amset("vacuum", "--keep-days", 0)
    assert all((tmp_path / name.replace("published", "papers")).exists() for name in own)
