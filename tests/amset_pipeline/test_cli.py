import subprocess
import sys

import pytest

from amset_pipeline.cli import amset as cli
from tests.driver import AMSET
from tests.world import drop_all, files, world


def one_message(*arguments):
    """Run the real command, expecting a user's mistake."""
    done = subprocess.run([AMSET, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 2
    (message,) = done.stderr.splitlines()
    return message


def test_a_missing_warehouse_gets_one_message(tmp_path):
    assert "amset init" in one_message("run", "-w", tmp_path / "nowhere")
    assert not (tmp_path / "nowhere").exists()


def test_a_bad_setting_gets_one_message(house):
    message = one_message("run", "-w", house.configure("[defaults]\nalfa = 0.1").path)
    assert "amset.toml, line 2" in message
    assert "Did you mean `alpha`?" in message


def test_a_missing_column_gets_one_message(house, tmp_path):
    (tmp_path / "t.csv").write_text("date,metric,experiment,estimate\n2026-03-02,m,e,1\n")
    message = one_message("ingest", tmp_path / "t.csv", "-w", house.path)
    assert "t.csv" in message
    assert "`se`" in message


@pytest.mark.parametrize("name", sorted(set(cli.commands) - {"demo", "init", "simulate"}))
def test_every_command_names_a_missing_warehouse(amset, tmp_path, name):
    needs = {"ingest": [__file__], "backfill": ["--from", "2026-03-02"], "explain": ["e"]}
    needs |= {"withdraw": ["db"], "analyze": [__file__], "backtest": [__file__]}
    needs["plan"] = ["--metric", "m", "--users-per-day", 100]
    result = amset(name, *needs.get(name, []), "-w", tmp_path, check=False)
    assert (result.exit_code, "There is no warehouse" in result.stderr) == (2, True)


def test_the_warehouse_comes_from_the_environment_or_the_folder(amset, house, monkeypatch):
    monkeypatch.setenv("AMSET_WAREHOUSE", str(house.path))
    amset("verify")
    monkeypatch.delenv("AMSET_WAREHOUSE")
    monkeypatch.chdir(house.path)
    amset("verify")


@pytest.mark.parametrize("command", ["init", "demo"])
def test_an_existing_warehouse_is_never_overwritten(amset, house, command):
    before = files(house)
    assert amset(command, house.path, check=False).exit_code == 2
    assert files(house) == before


def test_an_empty_warehouse_runs_and_can_be_queried(house):
    assert "No data yet" in house.run().stdout
    assert house.table("decisions") == []


def test_only_flows_load_prefect(house):
    program = (
        "import sys; from tests.driver import run_amset\n"
        "for words in (['run', '--direct'], ['status'], ['sql'], ['verify']):\n"
        "    run_amset(*words, '-w', sys.argv[1])\n"
        "sys.exit('prefect' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program, drop_all(house, world(days=2)).path], check=True)


def test_the_demo_finds_most_real_effects_and_few_false_ones(amset, demo_house):
    (score,) = demo_house.sql(
        """
        SELECT count(*) FILTER (true_effect <> 0) AS real,
               count(*) FILTER (status = 'discovery') AS found,
               count(*) FILTER (status = 'discovery' AND true_effect = 0) AS wrong
        FROM decisions
        """
    )
    assert score["found"] - score["wrong"] > 0.5 * score["real"]
    assert score["wrong"] < 0.1 * score["found"]
    assert demo_house.table("rejected_rows")
