import pytest

from tests.driver import Driver
from tests.world import day, drop_all, files, flipped, results, world

pytestmark = pytest.mark.slow

TABLES = world(days=10)
CORRECTED = TABLES | {day(n): flipped(TABLES[day(n)]) for n in (3, 4)}


@pytest.fixture
def house(house):
    drop_all(house.configure(""), TABLES).run()
    return house


def fresh(path, tables, settings=""):
    house = drop_all(Driver.init(path).configure(settings), tables)
    house.run()
    return house


def standings(house):
    rows = house.table("decisions")
    return {
        (row["metric"], row["experiment"]): (row["status"], row["decided_on"], row["verdict"])
        for row in rows
    }


@pytest.mark.parametrize("flags", [(), ("--to", day(4))])
def test_a_correction_and_a_backfill_equal_a_fresh_warehouse(house, tmp_path, flags):
    drop_all(house, CORRECTED).backfill(day(3), *flags)
    assert results(house) == results(fresh(tmp_path / "fresh", CORRECTED))
    house.amset("status")
    house.amset("verify")


def test_so_does_a_backfill_after_later_nights_took_the_correction_in(tmp_path):
    house = drop_all(Driver.init(tmp_path / "late").configure(""), TABLES)
    house.run("--date", day(6))
    drop_all(house, CORRECTED).run()
    house.amset("verify")
    house.backfill(day(3))
    assert results(house) == results(fresh(tmp_path / "fresh", CORRECTED))


def test_so_does_one_for_days_before_the_first_stage(tmp_path):
    house = fresh(tmp_path / "late", {when: rows for when, rows in TABLES.items() if when > day(2)})
    assert f"--from {day(1)}" in drop_all(house, TABLES).run().stderr
    house.backfill(day(1))
    assert results(house) == results(fresh(tmp_path / "fresh", TABLES))


def test_every_changed_decision_is_recorded_and_no_other(house):
    before = standings(house)
    result = drop_all(house, CORRECTED).backfill(day(3))
    after = standings(house)

    changed = {key: (before[key], after[key]) for key in before if before[key] != after[key]}
    recorded = {
        (row["metric"], row["experiment"]): tuple(
            (row[f"{when}_status"], row[f"{when}_decided_on"], row[f"{when}_verdict"])
            for when in ("old", "new")
        )
        for row in house.table("decision_changes")
    }
    assert len(changed) > 1
    assert recorded == changed
    assert f"{len(changed)} decisions changed" in result.stdout


def test_a_backfill_with_nothing_to_change_writes_nothing(house):
    before = files(house)
    assert "0 decisions changed" in house.backfill(day(2)).stdout
    assert files(house) == before


def test_a_dry_run_shows_what_the_backfill_will_do_and_writes_nothing(house):
    before = files(drop_all(house, CORRECTED))
    preview = house.backfill(day(3), "--dry-run").stdout
    assert files(house) == before
    done = house.backfill(day(3)).stdout
    assert preview.split("\n\n")[1] == done.split("\n\n")[1]


def test_config_answers_what_if_and_keeps_the_other_settings(tmp_path):
    own, what_if = '[metrics.orders]\ngood = "down"\n', "[defaults]\nalpha = 0.3\n"
    house = fresh(tmp_path / "own", TABLES, own)
    (tmp_path / "what-if.toml").write_text(what_if)
    before, after = standings(house), standings(fresh(tmp_path / "fresh", TABLES, own + what_if))

    result = house.backfill(day(1), "--dry-run", "--config", tmp_path / "what-if.toml")
    changed = sum(before[key] != after[key] for key in before)
    assert changed > 1
    assert f"{changed} decisions would change" in result.stdout
    assert standings(house) == before


def test_days_after_to_keep_their_own_settings(house):
    house.configure("[defaults]\nalpha = 0.1").backfill(day(3), "--to", day(4))
    days = house.sql("SELECT DISTINCT date FROM mfdr_audit WHERE alpha = 0.1 ORDER BY date")
    assert days == [{"date": day(3)}, {"date": day(4)}]
    assert house.sql("SELECT max(date) AS last FROM stages") == [{"last": day(10)}]


def test_a_requested_fit_is_repeated_on_the_corrected_data(tmp_path):
    def build(name, tables):
        house = drop_all(Driver.init(tmp_path / name), tables)
        house.run("--date", day(6))
        house.amset("fit", "--direct", "--date", day(7))
        house.run()
        return house

    house = build("house", TABLES)
    drop_all(house, CORRECTED).backfill(day(3))
    assert results(house) == results(build("fresh", CORRECTED))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [((day(11),), "No stage has run since"), ((day(5), "--to", day(4)), "is before --from")],
)
def test_an_impossible_range_is_refused(house, flags, cause):
    result = house.backfill(*flags, check=False)
    assert (result.exit_code, cause in result.stderr) == (2, True)
