"""Finished, abandoned and no-harm tests, in a few small worlds. Validation has the full ones."""

from dataclasses import replace

import pytest

from amset_lib.simulation.whole_life import STUDIES, Endings, Migrations

pytestmark = pytest.mark.slow


def results(world, repetitions):
    rows = replace(STUDIES["endings"], worlds=[world]).run(repetitions, seed=2)
    return {row["result"]: row for row in rows}


@pytest.mark.parametrize("ending", ["final rows", "abandoned when flattering"])
def test_tests_with_no_plan_make_few_errors_and_some_launches(ending):
    found = results(Endings(ending, moved=0.5, m=800), 2)
    for row in found.values():
        assert row["made"] >= 10
        assert row["wrong"] <= 0.06 + 2 * (0.06 / (2 * row["made"])) ** 0.5


def test_harmless_migrations_ship_and_harmful_ones_seldom_do():
    launches = results(Migrations("a margin of three errors"), 2)["no-harm launches"]
    assert launches["wrong"] <= 0.05
    assert launches["found"] >= 0.85
