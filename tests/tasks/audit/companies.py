"""Simulated companies for the checks on launches, sound or with one planted fault."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from amset_lib.simulation.experiments import DAYS, GUARDRAILS, MARGIN
from amset_lib.simulation.launch_companies import Company

START = date(2026, 1, 5)
SETTINGS = "[launch]\nmin_days = 7\n[defaults]\nplanned_days = 14\n" + "".join(
    f'[metrics.guardrail_{at}]\nguardrail = true\ngood = "up"\nmargin = {MARGIN}\n'
    for at in range(GUARDRAILS)
)
# By age, the share of a test's data that came after its first week.
_AFTER_A_WEEK = (np.arange(DAYS) - 6).clip(min=0) / np.arange(1, DAYS + 1)


@dataclass(frozen=True)
class Wave:
    """A company's tests, all of which start within `stagger` days of the day `first`.

    Attributes:
        stops: The share of effects that go after a week.
        harms_late: The share of tests that harm a guardrail by two margins from then on.
        grazes: The share that cost a guardrail something within its margin, all along.
    """

    company: Company
    first: int = 0
    stagger: int = 1
    days: int = DAYS
    stops: float = 0.0
    harms_late: float = 0.0
    grazes: float = 0.0

    def rows(self, rng):
        experiments, m = self.company.draw(rng), self.company.m
        stops, harms, grazes = (
            rng.random((3, m)) < np.c_[[self.stops, self.harms_late, self.grazes]]
        )
        elapsed = self.first + rng.integers(self.stagger, size=m) + np.arange(DAYS)[:, None]
        names = [f"goal_{at}" for at in range(experiments.goals)]
        names += [f"guardrail_{at}" for at in range(GUARDRAILS)]
        for name, tests in zip(names, experiments.metrics, strict=True):
            late = stops * tests.truth + (name == "guardrail_0") * harms * 2 * MARGIN
            cost = name.startswith("guardrail") * grazes * rng.uniform(0, MARGIN, m)
            columns = {
                "metric": np.full(elapsed.size, name),
                "experiment": np.tile([f"e{self.first}-{at}" for at in range(m)], DAYS),
                "date": np.datetime64(START) + elapsed.ravel().astype("timedelta64[D]"),
                "estimate": (tests.lift - cost - _AFTER_A_WEEK[:, None] * late).ravel(),
                "se": tests.se.ravel(),
            }
            has = np.arange(DAYS)[:, None] < np.minimum(tests.length, self.days)
            yield pa.table(columns).filter(has.ravel())


def drop_waves(house, waves, seed=0):
    rng = np.random.default_rng(seed)
    rows = pa.concat_tables(table for wave in waves for table in wave.rows(rng))
    pq.write_table(rows, house.configure(SETTINGS).path / "inbox" / "company.parquet")
    return house


def run_to(house, number):
    """Run through this day after the start, even if the rows have stopped by then."""
    result = house.run("--date", START + timedelta(number), check=False)
    assert "Report:" in result.stdout, result.stderr
    return result


def verdicts(house):
    """The company's latest rows of `audit_checks`, by check."""
    rows = house.sql("FROM audit_checks WHERE metric ISNULL ORDER BY date")
    return {row["check_name"]: row for row in rows}
