"""What a batch's fit and stage start from: yesterday's ledgers, priors and comparisons."""

from dataclasses import fields
from datetime import date
from functools import cached_property
from typing import Any

import pyarrow as pa

from amset_lib.corrections.calibration import Calibration
from amset_lib.fit import fit_prior
from amset_lib.policy import Policy
from amset_lib.prior import PriorFit
from amset_lib.state import Ledger
from tasks.planning.batches import Batch
from tasks.settings.details import read_details
from tasks.settings.schema import Settings
from tasks.state.comparisons import Comparisons
from tasks.state.evidence import revise, revised_rows
from tasks.state.priors import StoredFit, is_symmetric, priors_since, read_priors
from tasks.state.sums import read_calibration
from warehouse.catalog.catalog import ONE_DAY, Catalog
from warehouse.tables.results import MFDR_AUDIT, STAGES


class StageContext:
    """A batch of metrics before the stage of `day`. Each part is read when first asked for.

    Its past rows are those that the stage of `as_of` sees: by default, of `day` itself.
    """

    def __init__(
        self,
        catalog: Catalog,
        settings: Settings,
        day: date,
        batch: Batch,
        *,
        as_of: date | None = None,
    ) -> None:
        self.catalog = catalog
        self.settings = settings
        self.day = day
        self.batch = batch
        self.as_of = as_of or day

    def policy(self, metric: str) -> Policy:
        return self.settings.policy(metric)

    @cached_property
    def audit_rows(self) -> dict[str, dict[str, Any]]:
        """Yesterday's row of `mfdr_audit`, for each metric that had one."""
        parts = self.catalog.of_day(MFDR_AUDIT, self.day - ONE_DAY)
        rows = self.catalog.read(MFDR_AUDIT, parts, metrics=self.batch).to_pylist()
        return {row["metric"]: row for row in rows}

    def ledger(self, metric: str) -> Ledger:
        row = self.audit_rows.get(metric)
        return Ledger(**{f.name: row[f.name] for f in fields(Ledger)}) if row else Ledger()

    def calibration(self, metric: str) -> Calibration:
        row = self.audit_rows.get(metric)
        return read_calibration(row if self.policy(metric).corrections else None)

    @cached_property
    def old_priors(self) -> dict[str, StoredFit]:
        """The priors that were in force yesterday."""
        serving = {metric: row["prior_from"] for metric, row in self.audit_rows.items()}
        return priors_since(self.catalog, serving)

    @cached_property
    def priors(self) -> dict[str, StoredFit]:
        """The priors in force today, as far as they have been fitted."""
        return self.old_priors | read_priors(self.catalog, self.batch, serves_from=self.day)

    @cached_property
    def yesterday(self) -> pa.Table:
        parts = self.catalog.of_day(STAGES, self.day - ONE_DAY)
        return self.catalog.read(STAGES, parts, metrics=self.batch)

    @cached_property
    def revised(self) -> pa.Table:
        first = self.settings.first_stage
        return revised_rows(self.catalog, self.batch, stage=self.day, as_of=self.as_of, first=first)

    @cached_property
    def details(self) -> pa.Table:
        return read_details(self.catalog, self.settings.details)

    def comparisons(self, stored: pa.Table, *newcomers: pa.Table) -> Comparisons:
        """These comparisons as they stood last night, with late and corrected rows taken in."""
        comparisons = Comparisons.of(stored, self.revised, *newcomers)
        return revise(
            comparisons,
            self.revised,
            self.catalog,
            self._old_method,
            self.details,
            stage=self.day,
            as_of=self.as_of,
            owed_a_look=self.settings.rules >= 2,
        )

    def default_method(self, metric: str) -> tuple[PriorFit, Policy, Calibration]:
        """The prior that the metric has with no history, its policy and its corrections."""
        policy = self.policy(metric)
        return fit_prior([], policy=policy), policy, self.calibration(metric)

    def _old_method(self, metric: str) -> tuple[PriorFit, Policy, Calibration]:
        old, policy = self.old_priors.get(metric), self.policy(metric)
        if old is None or old.symmetric != is_symmetric(policy):
            return self.default_method(metric)
        return old.fit, policy, self.calibration(metric)
