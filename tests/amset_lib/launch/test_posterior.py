"""The joint posterior, against quadrature over the effects themselves."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from amset_lib.inference.looks import Looks
from amset_lib.launch.model import guardrails
from amset_lib.launch.model.courses import matched
from amset_lib.launch.model.data import Goals, Guardrails
from amset_lib.launch.model.goals import lasting_effects, log_support
from amset_lib.launch.model.prior import (
    MOVING_GUARDRAILS,
    RANGES,
    SIZES,
    Block,
    GuardrailPrior,
    LaunchPrior,
    LaunchPriors,
    Spread,
)

NOISE, EFFECTS = np.array([[1, 0.6], [0.6, 1]]), np.array([[1.3, 0.4], [0.4, 0.7]])
AGES, PRECISION = np.array([2, 4, 8, 14]), 0.6
DAYS = np.diff(AGES, prepend=0)
DAY = np.arange(14)
REMAINS = [1, 0.45, 0.2, 0.3, 0.3, 0, 0, 0, 0]
COURSES = [
    np.ones(14),
    0.45 + 0.55 * 0.5 ** (DAY / 2.5),
    0.2 + 0.8 * 0.5 ** (DAY / 1.5),
    np.where(DAY < 4, 1, 0.3),
    np.where(DAY < 8, 1, 0.3),
    0.5 ** (DAY / 2),
    0.5 ** (DAY / 4),
    DAY < 4,
    DAY < 8,
]
# By stretch of days and goal, the mean of the days' z-scores.
CASES = {
    "steady": [[0.9, 0.5], [0.7, 0.9], [0.8, 0.4], [0.7, 0.6]],
    "fading": [[2.1, 1.7], [1.0, 1.2], [0.5, 0.4], [0.1, 0.3]],
    "one goal": [[0.6, -0.2], [0.9, 0.0], [0.5, -0.3], [0.7, -0.1]],
    "a loss": [[-0.9, -0.2], [-0.4, -0.8], [-0.8, -0.3], [-0.6, -0.7]],
}


def goals_of(means):
    """Two goals of one variant."""
    score = (np.array(means) * DAYS[:, None]).cumsum(axis=0) / np.sqrt(14)
    age = np.repeat(AGES[:, None], 2, axis=1)
    z, share = matched(Looks(score, age / 14, age))
    return Goals(np.zeros(2, int), np.arange(2), np.zeros(2, np.int8), z, PRECISION * share)


def priors_of(weights, noise=NOISE):
    prior = LaunchPrior(weights, [Block(np.arange(2), noise, noise, EFFECTS)])
    return LaunchPriors(["a", "b"], [prior] * 3)


def ways_of_moving(means, weights):
    """For each, a grid of first-day effects in today's errors, their net, and posterior masses."""
    line = np.arange(-24, 24, 0.12) + 0.06
    plane = np.array(list(product(line, line + 0.06)))
    for spread, course in product(Spread, range(9)):
        if spread == Spread.ALL:
            grids = [(plane, plane.sum(axis=1), 0.12**2, EFFECTS, plane)]
        else:
            directions = np.eye(2) if spread == Spread.ONE else NOISE
            grids = [(np.outer(line, each), line, 0.12 / 2, 1, line) for each in directions]
        sizes = np.add.reduceat(COURSES[course] * 1.0, AGES - DAYS) / DAYS / np.sqrt(14)
        for effect, net, cell, shape, drawn in grids:
            log_ratio = sum(
                multivariate_normal(mean, NOISE / days).logpdf(size * effect)
                - multivariate_normal(mean, NOISE / days).logpdf([0, 0])
                for mean, days, size in zip(means, DAYS, sizes, strict=True)
            )
            prior = sum(
                2
                * own[(net > 0).astype(int)]
                * multivariate_normal(cov=shape * PRECISION * size**2).pdf(drawn)
                for size, own in zip(SIZES, weights[spread, course], strict=True)
            )
            yield course, effect, net, cell * prior * np.exp(log_ratio)


def some_weights():
    weights = np.random.default_rng(0).random((3, 9, 5, 2))
    return 0.3 * weights / weights.sum()


@pytest.mark.parametrize("case", CASES)
def test_the_outcomes_match_quadrature(case):
    weights, expected = some_weights(), np.array([0, 0, 0, 0.7])
    for course, _, net, mass in ways_of_moving(CASES[case], weights):
        expected[0 if REMAINS[course] else 1] += mass[net > 0].sum()
        expected[2] += mass[net <= 0].sum()
    found = np.exp(log_support(goals_of(CASES[case]), priors_of(weights), 1)[:, 0])
    assert found / found.sum() == pytest.approx(expected / expected.sum(), abs=5e-4)


@pytest.mark.parametrize("case", ["steady", "fading"])
def test_the_lasting_effects_match_quadrature(case):
    weights = some_weights()
    weights[Spread.FOLLOWED], weights[..., 0] = 0, weights[..., 1] * [[[1]], [[1]], [[0]]]
    total, first, second = 1 - weights.sum(), 0, 0
    for course, effect, _, mass in ways_of_moving(CASES[case], weights):
        lasting = REMAINS[course] * effect
        total, first, second = (
            total + mass.sum(),
            first + mass @ lasting,
            second + mass @ lasting**2,
        )
    mean, variance = lasting_effects(goals_of(CASES[case]), priors_of(weights))
    assert mean == pytest.approx(first / total, abs=2e-3)
    assert variance == pytest.approx(second / total - (first / total) ** 2, abs=5e-3)


def test_a_goal_that_a_variant_lacks_changes_nothing_for_the_others():
    goals, weights = goals_of(CASES["steady"]), some_weights()
    noise, effects = np.full((2, 3, 3), 0.3) + 0.7 * np.eye(3)
    noise[:2, :2], effects[:2, :2] = NOISE, EFFECTS
    wider = LaunchPrior(weights, [Block(np.arange(3), noise, noise, effects)])
    found = log_support(goals, LaunchPriors(["a", "b", "c"], [wider] * 3), 1)
    assert found == pytest.approx(log_support(goals, priors_of(weights), 1), abs=1e-5)


def test_goals_of_unknown_correlation_are_averaged_so_that_copies_add_nothing():
    goals = goals_of(CASES["steady"])
    one, copies = (log_support(goals.take([0] * n), LaunchPriors(), 1) for n in (1, 50))
    assert copies - np.log(50) == pytest.approx(one)


@pytest.mark.parametrize("z", [1e4, -1e4, 0])
def test_no_z_score_overflows(z):
    goals = replace(goals_of(CASES["steady"]), z=np.full((9, 2), float(z)))
    assert not np.isnan(log_support(goals, priors_of(some_weights()), 1)).any()
    assert np.isfinite(lasting_effects(goals, priors_of(some_weights()))).all()


@pytest.mark.parametrize("z", [(0.5, 0.0), (-2.0, 1.0), (-2.5, -2.5), (4.0, -1.5)])
def test_the_chance_of_harm_matches_quadrature(z):
    prior, margin, step = GuardrailPrior(), 2.0, 0.002
    loss = np.arange(-32, 32, step) + step / 2
    within = np.searchsorted(RANGES * margin, loss) - 1
    moved = (prior.ranges / np.diff(RANGES * margin))[within] * step
    total = safe = 0
    for weight, chance in zip(prior.chances, MOVING_GUARDRAILS, strict=True):
        masses = [np.append(chance * moved, 1 - chance) * norm.pdf(-own, [*loss, 0]) for own in z]
        total += weight * np.prod([each.sum() for each in masses])
        safe += weight * np.prod([each[np.append(loss, 0) < margin].sum() for each in masses])
    both = Guardrails(*np.zeros((3, 2), int), np.array(z), np.full(2, margin))
    posterior = guardrails.Posterior(guardrails.Densities.of(both), prior, 1)
    assert posterior.any_harm == pytest.approx(1 - safe / total, abs=1e-5)
    assert np.exp(posterior.log_likelihood) == pytest.approx(total, rel=1e-4)
