"""A large company's nightly exports: cumulative two-arm Parquet, in the platform's own order."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tests.world import day


@dataclass
class Company:
    """`running` experiments on each of `metrics`. With `length`, each is replaced when it ends."""

    metrics: int
    running: int
    length: int | None = None
    name: str = ""
    """For one of several that share an inbox: it goes before its metrics and after its files."""

    def __post_init__(self):
        self.rng = np.random.default_rng(int(self.name or 0))
        self.ids = np.arange(self.running)
        self.age = np.zeros(self.running, int)
        self.plan = np.full(self.running, 28)
        if self.length:
            self.plan = self.ids % self.length + 1
        self.users = np.round(self.rng.lognormal(9, 0.8, self.running))
        self.sums = np.zeros((2, self.running, self.metrics))
        self.lift = self._lifts(self.running)
        self.days = 0

    def export(self, house):
        """Put the next day's table in the inbox."""
        self.days += 1
        if self.length:
            over = self.age == self.plan
            self.ids[over] = self.ids.max() + 1 + np.arange(over.sum())
            self.age[over], self.plan[over], self.sums[:, over] = 0, self.length, 0
            self.lift[over] = self._lifts(over.sum())
        self.age += 1
        self.sums += self.rng.normal(1, 2 / np.sqrt(self.users)[:, None], self.sums.shape)
        self.sums[1] += self.lift

        def each(per_experiment):
            return np.repeat(per_experiment, self.metrics)

        size = self.running * self.metrics
        metrics = pa.array([f"{self.name}metric_{number:04}" for number in range(self.metrics)])
        experiments = pa.array([f"exp-{number * 2654435761 % 2**32:08x}" for number in self.ids])
        columns = {
            "date": pa.repeat(day(self.days), size),
            "metric": metrics.take(np.tile(np.arange(self.metrics), self.running)),
            "experiment": experiments.take(each(np.arange(self.running))),
            "planned_days": each(self.plan),
        }
        for arm, sums in zip("ct", self.sums, strict=True):
            columns[f"count_{arm}"] = each(self.users * self.age).astype(np.int64)
            columns[f"mean_{arm}"] = (sums / self.age[:, None]).ravel()
            columns[f"variance_{arm}"] = self.rng.normal(4, 0.02, size)
        file = house.path / "inbox" / f"{day(self.days)}{self.name and '-'}{self.name}.parquet"
        pq.write_table(pa.table(columns), file)
        return file

    def _lifts(self, experiments):
        shape = (experiments, self.metrics)
        return self.rng.normal(0, 0.04, shape) * (self.rng.random(shape) < 0.1)
