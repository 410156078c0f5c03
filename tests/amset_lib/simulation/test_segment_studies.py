"""The figures on segments in docs/reference/validation.md.

By default a few worlds are played a few times, and each bound is widened by three Monte Carlo
errors. With `--exhaustive` every world is played, and the bounds are widened by one.
"""

from dataclasses import replace

import numpy as np
import pytest

from amset_lib.simulation.segment_studies import STUDIES
from amset_lib.simulation.segment_world import DAYS, Counts, Population

pytestmark = pytest.mark.slow

PUBLISHED_MISSES = {
    (100, "harm to the guardrail"): 0.14,
    (100, "sound, a fifth gain nothing"): 0.04,
}


@pytest.fixture
def run(exhaustive):
    def rows(name, repetitions, chosen):
        study = STUDIES[name]
        if exhaustive:
            return study.run(500 // study.cost)
        return replace(study, worlds=[study.worlds[at] for at in chosen]).run(repetitions)

    return rows


@pytest.fixture
def within(exhaustive):
    return lambda row, name, bound: (
        row[name] <= bound + (1 if exhaustive else 3) * row[f"{name}_se"]
    )


def test_every_dimension_divides_the_same_users_with_the_lifts_asked_for():
    rng, overall = np.random.default_rng(0), np.full(400, 0.1)
    people, whole = Population.draw(rng, 400, (2, 3), unequal=False), Counts.draw(rng, overall)
    lifts = people.lifts_given(overall, np.arange(5) == 2, -0.2)
    users, conversions = (
        own[DAYS - 1].reshape(2, 400, 5) for own in people.divide(rng, whole, lifts)
    )
    for dimension in (slice(2), slice(2, 5)):
        assert (conversions[..., dimension].sum(axis=-1) == whole.conversions[-1]).all()
    control, variant = conversions / users
    assert (variant / control - 1).mean(axis=0) == pytest.approx(lifts.mean(axis=0), abs=0.005)


def test_few_verdicts_are_false_and_shrinking_pays(run, within):
    for row in run("segments", 4, [0, 4, 8, 11]):
        assert within(row, "mfdr", 0.06), row
        assert row["squared_error_over_raw"] < 0.5, row
        assert row["coverage"] > 0.95, row
        if (row["segments"], row["world"]) == (100, "a tenth differ"):
            assert row["found_over_bonferroni"] > 1, row


def test_harmful_winners_are_held_back_and_sound_ones_are_not(run, within):
    for row in run("segment-harm", 3, [0, 2, 3, 9]):
        name, aim = ("ever_held", 0.03) if "sound" in row["world"] else ("ever_shipped", 0.1)
        assert within(row, name, PUBLISHED_MISSES.get((row["segments"], row["world"]), aim)), row
