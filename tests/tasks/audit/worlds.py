"""Seeded worlds for the audit, healthy or with one planted fault. Each world is one metric."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

START = date(2026, 1, 5)
SD = 1.0
"""Of one user's outcome, whose mean in control is 1."""


@dataclass(frozen=True)
class World:
    tests: int = 200
    days: int = 14
    stagger: int = 14
    real: float = 0.15
    se_understated: float = 1.0
    half_life: float = np.inf
    mismatched: float = 0.0
    glitches: float = 0.0
    wobble: float = 0.0
    """Noise that each snapshot has to itself, in standard errors."""
    returning: float = 0.0
    """The chance that a user seen before is back on a given day. New ones then dwindle."""
    stop_at_z: float = np.inf
    past: "World | None" = None
    """Another world, whose final rows are loaded as this one's history."""

    def rows(self, metric, seed, shape):
        """`shape` is `cumulative`, `daily`, or `cumulative_z`, which has z-scores alone."""
        rng = np.random.default_rng(seed)
        n, day = self.tests, np.arange(1, self.days + 1)
        users = np.round(20_000 * rng.lognormal(0, 0.6, (n, 1))) * np.ones(self.days)
        if self.returning:
            users = np.ceil(users / day)
        lift = rng.choice([-1, 1], n) * rng.uniform(0.005, 0.02, n) * (rng.random(n) < self.real)
        effect = lift[:, None] * 0.5 ** ((day - 1) / self.half_life)
        share = np.where(np.arange(n) < self.mismatched * n, 0.49, 0.5)[:, None]
        treated = rng.binomial(2 * users.astype(int), share)
        counts = np.stack([2 * users - treated, treated])
        means = 1 + np.stack([0 * effect, effect]) + rng.normal(0, SD / np.sqrt(counts))
        variance = np.full(counts.shape, SD**2)
        if shape != "daily":
            means = (means * counts).cumsum(2) / counts.cumsum(2)
            if self.returning:
                means, variance = self._returning(rng, counts, effect)
            counts = counts.cumsum(2)
        se = np.sqrt((variance / counts).sum(0))
        means[1] += 8 * se * (rng.random(se.shape) < self.glitches)
        means[1] += self.wobble * rng.normal(0, se)
        z = (means[1] - means[0]) / se
        values = {"z": z}
        if shape != "cumulative_z":
            values = {"allocation": np.full(z.shape, 0.5)}
            for arm, name in enumerate("ct"):
                values[f"count_{name}"], values[f"mean_{name}"] = counts[arm], means[arm]
                values[f"variance_{name}"] = variance[arm] / self.se_understated**2

        elapsed = rng.integers(0, self.stagger + 1, (n, 1)) + day - 1
        dates = np.datetime64(START) + elapsed.astype("timedelta64[D]")
        past = np.abs(z) > self.stop_at_z
        kept = (past.cumsum(1) - past == 0).ravel()
        live = pa.table(
            {
                "metric": np.full(z.size, metric),
                "experiment": np.repeat([f"e{number}" for number in range(n)], self.days),
                "date": dates.ravel(),
                "planned_days": np.full(z.size, self.days),
                **{name: column.ravel() for name, column in values.items()},
            }
        ).filter(kept)
        if self.past is None:
            return live
        rows = self.past.rows(metric, [*seed, 1], shape).to_pylist()
        final = [
            row | {"experiment": f"old-{row['experiment']}", "date": START - timedelta(1)}
            for row in rows[self.past.days - 1 :: self.past.days]
        ]
        return pa.concat_tables([pa.Table.from_pylist(final, live.schema), live])

    def _returning(self, rng, counts, effect):
        """Per-user totals. Half of the variance is each user's own habit, which recurs."""
        since = np.arange(self.days) - np.arange(self.days)[:, None]
        visits = np.where(since >= 0, 1 + self.returning * since, 0)  # by cohort and day
        users, total = counts.cumsum(2), counts @ visits
        habits = rng.normal(0, SD * np.sqrt(counts / 2)) @ visits
        noise = rng.normal(0, SD * np.sqrt(np.diff(total, prepend=0) / 2)).cumsum(2)
        means = (total * (1 + np.stack([0 * effect, effect])) + habits + noise) / users
        return means, SD**2 * (counts @ visits**2 + total) / 2 / users


OPTIMISTIC = '[defaults.prior]\nmethod = "fixed"\nnon_null = 0.6\nmeans = [-0.0125, 0.0125]\n'
OPTIMISTIC += "sds = [0.005, 0.005]\n"

# Each fault: its world, the shape of its rows, the settings, and the check that should catch it.
FAULTS = {
    "standard errors understated 1.5 times": (
        World(se_understated=1.5),
        "cumulative",
        "",
        "standard_errors",
    ),
    "cumulative z-scores declared daily": (
        World(),
        "cumulative_z",
        '[input]\ntotals = "daily"\n',
        "independence",
    ),
    "a prior far too optimistic": (World(real=0.05), "cumulative", OPTIMISTIC, "prior_prediction"),
    "a prior learned from a far richer past": (
        World(real=0.05, past=World(tests=500, real=0.6)),
        "cumulative",
        f"first_stage = {START}",
        "prior_prediction",
    ),
    "effects that fade": (World(half_life=4), "cumulative", "", "follow_up"),
    "a sample ratio mismatch": (World(mismatched=0.1), "cumulative", "", "sample_ratio"),
}


def run_worlds(house, worlds, shape="cumulative", toml="", seed=0):
    """Run each world as a metric of its own, and return the verdicts by metric and check."""
    house.configure(toml)
    tables = [world.rows(f"m{at:03}", [seed, at], shape) for at, world in enumerate(worlds)]
    pq.write_table(pa.concat_tables(tables), house.path / "inbox" / "worlds.parquet")
    house.run()
    verdicts = {}
    for row in house.sql("FROM audit_checks WHERE metric NOTNULL ORDER BY ALL"):
        verdicts.setdefault(row["metric"], {})[row["check_name"]] = row["verdict"]
    assert len(verdicts) == len(worlds)
    return list(verdicts.values())
