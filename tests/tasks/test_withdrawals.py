"""No stored row goes in silence, and none that goes makes a winner."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from tasks.databases import connection
from tests.driver import Driver
from tests.servers import webhook
from tests.tasks.arms import DAYS, SAFE, SETTINGS, WIN, arms, one_test, until
from warehouse.catalog.commits import head, write_commit
from warehouse.storage import Folder
from warehouse.tables.inputs import WITHDRAWN_ROWS

pytestmark = pytest.mark.slow


COLUMNS = ("date", "metric", "experiment", "variant", "n", "conversions")
SOURCE = """
[sources.db]
url_env = "COMPANY_DB"
start = 2026-03-01
query = "SELECT * FROM daily WHERE date = :day AND experiment NOT IN (SELECT * FROM finished)"
"""
TURNS_BAD = [*WIN, *arms("crashes", 0.05, until(11, 0.05, 0.1))]
FIRST, LAST, NEXT = "2026-03-01", "2026-03-14", "2026-03-15"


@pytest.fixture
def company(tmp_path, monkeypatch):
    """Runs SQL on a database with a test whose guardrail turns bad, and a sound one."""
    monkeypatch.setenv("COMPANY_DB", f"sqlite:///{tmp_path}/company.db")
    monkeypatch.setattr(connection, "RETRY_DELAYS", ())
    with closing(sqlite3.connect(tmp_path / "company.db", isolation_level=None)) as database:
        database.execute(f"CREATE TABLE daily ({', '.join(COLUMNS)})")
        database.execute("CREATE TABLE finished (experiment)")
        rows = one_test(TURNS_BAD, name="harmful") + one_test(WIN + SAFE, name="sound")
        values = [[str(row[name]) for name in COLUMNS] for row in rows]
        database.executemany("INSERT INTO daily VALUES (?, ?, ?, ?, ?, ?)", values)
        yield database.execute


@pytest.fixture
def fetched(house, company):
    house.configure(SETTINGS + SOURCE).run("--date", LAST)
    assert advice(house)["harmful"] != "ship"
    return house


def advice(house):
    return {row["experiment"]: row["recommendation"] for row in house.table("experiments")}


def results(house):
    return house.sql("SELECT * EXCLUDE (line, control_line) FROM observations ORDER BY ALL")


@pytest.mark.parametrize("loses_inbox", [False, True])
def test_an_experiment_that_a_source_leaves_out_keeps_its_rows(fetched, company, loses_inbox):
    before = results(fetched)
    company("INSERT INTO finished VALUES ('harmful')")
    if loses_inbox:
        shutil.rmtree(fetched.path / "inbox")
    said = fetched.run("--date", NEXT).stderr + fetched.backfill(FIRST).stderr
    assert results(fetched) == before
    assert (advice(fetched)["harmful"] != "ship", advice(fetched)["sound"]) == (True, "ship")
    assert "Withdrew" not in said


def test_so_does_one_whose_guardrail_has_only_a_control(house, company):
    company("DELETE FROM daily WHERE (experiment, metric, variant) = ('sound', 'crashes', 'b')")
    house.configure(SETTINGS + SOURCE).run("--date", LAST)
    company("INSERT INTO finished VALUES ('sound')")
    shutil.rmtree(house.path / "inbox")
    house.run("--date", NEXT)
    assert (advice(house)["sound"], len(house.table("rejected_rows"))) == ("review", DAYS.size)
    house.amset("withdraw", "db", "--experiment", "sound", "--metric", "crashes")
    assert house.table("rejected_rows") == []


def test_so_does_the_inbox_and_corrections_still_count(fetched, company, tmp_path):
    company("INSERT INTO finished VALUES ('harmful')")
    company(f"UPDATE daily SET conversions = conversions + 5 WHERE date = '{LAST}'")
    assert "Corrected 2 stored rows of sound" in fetched.run("--date", NEXT).stdout
    again = Driver.init(tmp_path / "again").configure(SETTINGS)
    shutil.copytree(fetched.path / "inbox/sources", again.path / "inbox/sources")
    again.run()
    assert results(again) == results(fetched)
    assert len(results(again)) == 4 * DAYS.size


@pytest.mark.parametrize(
    ("fault", "words", "status"),
    [
        ("WHERE date = :day AND (date <> '2026-03-03' OR json('{'))", "nothing for 2026-03-03", 0),
        ("WHERE date = iif(:day = '2026-03-03', '2026-03-02', :day)", "for 2026-03-03, its", 2),
    ],
)
def test_a_day_that_fails_costs_no_other_day(house, company, fault, words, status):
    query = SOURCE[: SOURCE.index("WHERE")] + fault + '"'
    night = house.configure(query).run("--date", LAST, check=False)
    assert (night.exit_code, words in night.stderr) == (status, True), night.stderr
    days = {row["date"].day for row in house.table("observations")}
    assert days == set(range(1, 15)) - {3}
    house.configure(SOURCE).run("--date", LAST)
    assert len(house.table("observations")) == 4 * DAYS.size


def test_a_sources_rows_can_be_withdrawn_on_purpose_and_brought_back(fetched, company):
    before = results(fetched)
    company("INSERT INTO finished VALUES ('harmful')")
    chosen = ("withdraw", "db", "--experiment", "harmful", "--from", "2026-03-12")
    said = fetched.amset(*chosen, "--dry-run").stdout
    assert "6 stored rows of harmful, dated 2026-03-12 to 2026-03-14" in said
    assert results(fetched) == before

    fetched.amset(*chosen)
    assert fetched.amset(*chosen, check=False).exit_code == 2
    fetched.configure(SETTINGS + SOURCE + "[input]\nmax_gap_days = 99").run("--date", NEXT)
    assert (len(results(fetched)), len(fetched.table("withdrawn_rows"))) == (len(before) - 6, 6)
    assert advice(fetched)["harmful"] == "review"

    company("DELETE FROM finished")
    fetched.run("--date", NEXT)
    assert (results(fetched), fetched.table("withdrawn_rows")) == (before, [])
    fetched.amset("verify")


def without_last_days(rows):
    return [row for row in rows if row["date"].day <= 11]


def emptied(rows):
    return [row | {"n": 0, "conversions": 0} if row["date"].day > 11 else row for row in rows]


def without_crashes(rows):
    return [row for row in rows if row["metric"] != "crashes"]


@pytest.mark.parametrize("totals", ["cumulative", "daily"])
@pytest.mark.parametrize("mend", [without_last_days, emptied, without_crashes])
def test_a_mended_file_makes_no_winner_until_its_owner_accepts_that(house, totals, mend):
    rows = one_test(TURNS_BAD, totals, "harmful")
    others = one_test(WIN + SAFE, totals, "sound")
    house.configure(f'[input]\ntotals = "{totals}"\n{SETTINGS}').drop("a.csv", rows + others)
    house.run()
    house.drop("a.csv", mend(rows) + others)
    gone = len([row for row in rows if row not in mend(rows)]) // 2
    assert f"Withdrew {gone} stored rows of harmful," in house.run("--date", NEXT).stderr
    assert advice(house) == {"harmful": "review", "sound": "ship"}
    house.backfill(FIRST)
    assert advice(house) == {"harmful": "review", "sound": "ship"}
    house.amset("verify")

    (house.path / "experiments.csv").write_text(
        "experiment,accepted_findings\nharmful,withdrawn_rows"
    )
    house.backfill(FIRST)
    assert advice(house)["harmful"] == "ship"


@pytest.mark.parametrize("totals", ["cumulative", "daily"])
def test_rows_that_said_nothing_against_a_winner_can_go(house, totals):
    rows = one_test(WIN + SAFE, totals)
    others = one_test([*arms("orders", 0.1, 0.1), *SAFE], totals, "flat")
    house.configure(f'[input]\ntotals = "{totals}"\n{SETTINGS}').drop("a.csv", rows + others)
    house.run("--date", "2026-03-05")
    house.drop("a.csv", [row for row in rows if row["date"].day not in (3, 14)] + others)
    assert "Withdrew 4 stored rows of e," in house.run().stderr
    assert advice(house)["e"] == "ship"


def test_nor_does_taking_away_another_arm_or_phase_but_a_mended_id_is_no_loss(house):
    def second(name, rate, **keys):
        rows = [
            *arms("orders", 0.1, rate, name=name, **keys),
            *arms("crashes", 0.05, 0.05, name=name, **keys),
        ]
        return [row for row in rows if row["variant"] == name]

    first_phase = [row | {"phase": "1"} for row in WIN + SAFE if row["date"].day <= 8]
    later = {"days": DAYS[8:], "phase": "2"}
    second_phase = [*arms("orders", 0.1, 0.11, **later), *arms("crashes", 0.05, 0.08, **later)]
    tests = {
        "phase": (first_phase + second_phase, first_phase, "review"),
        "second control": (WIN + SAFE + second("control_2", 0.11), WIN + SAFE, "review"),
        "harmful sibling": (WIN + SAFE + second("c", 0.09), WIN + SAFE, "ship"),
        "mended id": (WIN + list(arms("crashes", 0.05, 0.05, name="b2")), WIN + SAFE, "ship"),
        "other": (WIN + SAFE, WIN + SAFE, "ship"),
    }
    house.configure(SETTINGS)
    for version, through in enumerate((LAST, NEXT)):
        house.drop(
            "a.csv",
            [row for name, own in tests.items() for row in one_test(own[version], name=name)],
        )
        house.run("--date", through)
    house.backfill(FIRST)
    found = house.sql("SELECT experiment, recommendation FROM experiments WHERE variant = 'b'")
    assert dict(map(dict.values, found)) == {name: own[2] for name, own in tests.items()}


def test_rows_that_no_stage_saw_still_stand_against_a_launch(house):
    rows, others = one_test(TURNS_BAD, name="harmful"), one_test(WIN + SAFE, name="sound")
    file = house.configure(SETTINGS).drop("a.csv", rows + others)
    house.amset("ingest", file)
    house.drop("a.csv", without_last_days(rows) + others)
    assert "Withdrew 6 stored rows" in house.amset("ingest", file).stderr
    house.run()
    assert advice(house) == {"harmful": "review", "sound": "ship"}


def test_people_hear_of_rows_that_a_command_withdrew(fetched, monkeypatch):
    with webhook() as server:
        monkeypatch.setenv("ALERTS", server.url)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        fetched.configure(SETTINGS + '[alerts]\nurls_env = "ALERTS"')
        fetched.amset("withdraw", "db", "--metric", "orders", "--to", "2026-03-02")
        fetched.run()
        fetched.run()
    assert server.text.count("Withdrew 4 stored rows of harmful, sound") == 1


def test_the_upgrade_lists_the_rows_that_a_fetch_once_withdrew(fetched, company, monkeypatch):
    company("INSERT INTO finished VALUES ('harmful')")
    with monkeypatch.context() as as_in_format_2:
        as_in_format_2.setattr("tasks.ingest.files.is_fetched", lambda name: False)
        as_in_format_2.setattr("tasks.databases.sources.with_earlier_rows", lambda new, *_: new)
        fetched.run("--date", NEXT)
    lost, catalog = fetched.table("withdrawn_rows"), head(Folder(fetched.path))
    write_commit(replace(catalog.without(catalog.recorded(WITHDRAWN_ROWS)), format=2))

    fetched.backfill(FIRST)
    assert len(lost) == 6
    found = fetched.table("withdrawn_rows")
    assert np.allclose([row["z"] for row in found], [row["z"] for row in lost])
    assert advice(fetched)["harmful"] == "review"
