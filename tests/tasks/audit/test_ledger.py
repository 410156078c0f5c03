from dataclasses import replace
from datetime import timedelta

import pytest

import tasks.stage.batch
from tests.tasks.audit.worlds import START, World, run_worlds

pytestmark = pytest.mark.slow

WORLD = World(tests=120, days=8, stagger=3, real=0.4)


def day(number):
    return str(START + timedelta(number))


@pytest.fixture
def half_run(house):
    house.drop("world.csv", WORLD.rows("m", 1, "cumulative").to_pylist())
    house.configure("[defaults]\nalpha = 0.2\n").run("--date", day(6))
    assert house.table("mfdr_audit")[-1]["estimated_mfdr"] > 0.02
    return house


def miscount(state, policy):
    return state.replace(
        ledgers=replace(state.ledgers, expected_false=0 * state.ledgers.expected_false)
    ), policy


def lose_a_discovery(state, policy):
    return state.replace(
        ledgers=replace(state.ledgers, discoveries=state.ledgers.discoveries + 1)
    ), policy


def overspend(state, policy):
    return state, replace(policy, alpha=0.9, final_lfdr_cap=1.0, min_z=0.0)


@pytest.mark.parametrize(
    ("bug", "message"),
    [(miscount, "mean lfdr"), (lose_a_discovery, "but there are"), (overspend, "above alpha")],
)
def test_a_broken_ledger_blocks_publication(half_run, monkeypatch, bug, message):
    sound = tasks.stage.batch.stage_and_describe

    def faulty(state, evidence, prior, policy, *, day):
        state, policy = bug(state, policy)
        return sound(state, evidence, prior, policy, day=day)

    before = half_run.table("decisions")
    monkeypatch.setattr(tasks.stage.batch, "stage_and_describe", faulty)
    result = half_run.run(check=False)
    assert result.exit_code == 1
    assert "is broken" in result.stderr
    assert message in result.stderr
    assert half_run.table("decisions") == before


@pytest.mark.parametrize("procedure", ["amset", "mset", "msprt", "prior_bh"])
def test_a_lower_alpha_or_a_new_procedure_breaks_nothing(half_run, procedure):
    half_run.configure(f'[defaults]\nalpha = 0.001\nprocedure = "{procedure}"\n').run()
    found = half_run.sql("FROM audit_checks WHERE check_name = 'ledger' ORDER BY date")[-1]
    assert found["verdict"] == ("warn" if found["value"] > 0.001 else "pass")
    assert procedure == "mset" or "lowered" in found["remedy"]


def test_the_ledger_is_the_mean_lfdr_of_the_published_discoveries(house):
    run_worlds(house, [WORLD])
    [own] = house.sql("SELECT count(*) n, avg(lfdr) mean FROM decisions WHERE status = 'discovery'")
    [found] = house.sql("FROM audit_checks WHERE check_name = 'ledger'")
    assert (found["sample_size"], found["value"]) == (own["n"], pytest.approx(own["mean"]))
