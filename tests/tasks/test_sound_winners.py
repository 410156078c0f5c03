"""What the checks on the data's integrity cost winners whose data is sound."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import amset_pipeline as amset
from amset_lib.launch.checks import GROUPS, assignment, completeness, harm, measurement

pytestmark = pytest.mark.slow

WINNERS, DAYS = 1000, 14
INTEGRITY = [each.code for own in (assignment, completeness, measurement) for each in GROUPS[own]]
INTEGRITY += [harm.late_harm.code]
# Each metric's rate of events, and the spread of the logarithm of an event's value.
METRICS = {"orders": (0.1, 0), "revenue": (0.05, 1), "crashes": (0.01, 0), "refunds": (0.002, 0.7)}
SETTINGS = {
    "defaults": {"planned_days": DAYS},
    "launch": {"min_days": 7},
    "metrics": {name: {"good": "down", "guardrail": True} for name in ("crashes", "refunds")},
}


def winner(rng, totals):
    """Two to four arms, of 300 to 30,000 users a day, with a weekly cycle. Variant b gains."""
    arms = ["control", "b", "c", "d"][: rng.choice([2, 2, 3, 4])]
    is_declared = rng.random() < 0.4
    shares = rng.dirichlet([6] * len(arms)) if is_declared else np.full(len(arms), 1 / len(arms))
    cycle = 1 + 0.3 * np.sin(np.arange(DAYS) * 2 * np.pi / 7 + rng.uniform(0, 7))
    traffic = rng.poisson(300 * 100 ** rng.random() * len(arms) * cycle)
    users = np.array([rng.multinomial(each, shares) for each in traffic]).T
    lift = 6 * np.sqrt(9 * (1 / users[0].sum() + 1 / users[1].sum()))

    for metric, (rate, spread) in METRICS.items():
        for arm, share, n in zip(arms, shares, users, strict=True):
            gain = lift * (arm == "b" and metric in ("orders", "revenue"))
            events = rng.binomial(n, rate * (1 + gain) * cycle**0.3)
            values = [rng.lognormal(0, spread, each) for each in events]
            sums = np.array([n, [own.sum() for own in values], [own @ own for own in values]])
            sums = sums.cumsum(axis=1) if totals == "cumulative" else sums
            for day, row in enumerate(sums.T):
                yield day, metric, arm, share if is_declared else None, *row


def blocked_winners(totals, seed):
    """The findings on the data's integrity that stand against a winner on its last day."""
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(
        [(f"e{test}", *row) for test in range(WINNERS) for row in winner(rng, totals)],
        columns=[
            "experiment",
            "date",
            "metric",
            "variant",
            "allocation",
            "n",
            "sum",
            "sum_squares",
        ],
    )
    rows["date"] = np.datetime64("2026-03-02") + rows["date"].to_numpy()
    result = amset.analyze(rows, totals=totals, settings=SETTINGS)
    assert (result.experiments.query("variant == 'b'").better > 0).mean() > 0.95
    found = result.findings.query("variant == 'b' and severity != 'note'")
    return found[found.code.isin(INTEGRITY)]


@pytest.mark.parametrize("totals", ["cumulative", "daily"])
def test_few_sound_winners_are_blocked(totals):
    assert blocked_winners(totals, seed=0).experiment.nunique() <= 0.03 * WINNERS


if __name__ == "__main__":
    for totals, seed in product(["cumulative", "daily"], range(3)):
        found = blocked_winners(totals, seed)
        by_code = found.groupby("code").experiment.nunique().to_dict()
        print(f"{totals}, seed {seed}: {found.experiment.nunique() / WINNERS:.1%}", by_code)
