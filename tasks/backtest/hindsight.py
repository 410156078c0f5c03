"""The one yardstick for every rule: all of each test's data, under priors fitted to all tests."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.launch.impact import expected_effects
from amset_lib.launch.model.fit import fit_launch_priors
from amset_lib.launch.readings import Readings
from amset_lib.launch.variants import Limits, Variants
from tasks.fit.launch_history import launch_history
from tasks.recommend.marks import known_of, marked_readings
from tasks.recommend.reading import Reader
from tasks.recommend.standing import Standing
from tasks.run import Run
from tasks.settings.details import read_details
from warehouse.rows import distinct, places
from warehouse.tables.inputs import OBSERVATIONS
from warehouse.tables.schema import KEY_NAMES


@dataclass(frozen=True, eq=False)
class Hindsight:
    """The latest phase of each variant, on the last day.

    Attributes:
        keys: By variant, its key and details.
        variants: Its risk, and where it stands in its calendar.
        readings: All of their comparisons, which the other arrays go with.
        metric: Each one's name.
        effect: Its expected lasting effect, or NaN.
        last_z: Its plain z-score, as its last row gives it, and positive for an improvement.
    """

    keys: pa.Table
    variants: Variants
    readings: Readings
    metric: list[str]
    effect: Floats
    last_z: Floats

    @classmethod
    def of(cls, run: Run) -> Self:
        """After a run of all the days."""
        catalog, settings, day = run.catalog, run.settings, run.days[-1]
        priors = fit_launch_priors(
            launch_history(catalog, settings, catalog.next_stage, run.runner)
        )
        reader = Reader(catalog, settings, read_details(catalog, settings.details), priors=priors)
        standing = Standing.read(reader, run.runner, day, also=None)
        everyone = np.ones(len(standing.variants), bool)
        known = known_of(standing, launched=~everyone)
        _, notable = marked_readings(standing, day, also=standing.notable[:0])
        variants = Variants(notable, standing.tally, known, priors, Limits(), day.toordinal())

        rows, readings = standing.in_full(everyone)
        effect, _ = expected_effects(readings, priors)
        z = np.where(reader.is_daily(rows), readings.state.z, _last_z(run, rows))
        metric = rows["metric"].to_pylist()
        return cls(standing.variants, variants, readings, metric, effect, readings.good * z)

    @property
    def counts(self) -> Mask:
        """Nobody launches a holdout or a second control."""
        return ~(self.variants.known.is_holdout | self.variants.known.is_aa)

    @property
    def test(self) -> Rows:
        return self.variants.known.experiment

    @property
    def risk(self) -> Floats:
        with np.errstate(all="ignore"):
            return self.variants.risk.total


def _last_z(run: Run, comparisons: pa.Table) -> Floats:
    """No guard and no correction stands between a cumulative row and its p-value."""
    rows = run.catalog.read(OBSERVATIONS, columns=[*KEY_NAMES, "date", "z"])
    last = distinct(rows.filter(rows["z"].is_valid()).sort_by([("date", "descending")]), KEY_NAMES)
    return np.append(last["z"].to_numpy(), np.nan)[places(comparisons, last, KEY_NAMES)]
