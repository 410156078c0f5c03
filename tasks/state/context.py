"""What a batch's fit and stage start from: yesterday's ledgers, priors and comparisons."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from datetime import date
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from amset_lib.arrays import Mask, Rows
from amset_lib.caching import cached_property
from amset_lib.corrections.calibration import Calibration
from amset_lib.evidence import Evidence
from amset_lib.policy import Policy
from amset_lib.state import Ledgers, State
from tasks.planning.batches import Batch
from tasks.settings.details import read_details
from tasks.settings.schema import MetricSettings, Settings
from tasks.state.comparisons import Comparisons
from tasks.state.evidence import attach_rows, revised_rows
from tasks.state.priors import StoredPriors, read_priors
from tasks.state.sums import CORRECTIONS, unpacked
from warehouse.catalog.catalog import ONE_DAY, Catalog
from warehouse.rows import groups
from warehouse.tables.results import MFDR_AUDIT, STAGES
from warehouse.tables.schema import TEXT

Key = TypeVar("Key")


class Group(NamedTuple):
    """Families of a batch that share a policy, and their comparisons."""

    policy: Policy
    families: Rows
    rows: Mask


Work = Callable[[Group, State], State]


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

    @cached_property
    def sections(self) -> dict[MetricSettings, Rows]:
        """The families that each section of the settings describes."""
        found = defaultdict(list)
        for family, metric in enumerate(self.batch):
            found[metric if metric in self.settings.metrics else ""].append(family)
        return _merged((self.settings.for_metric(name), own) for name, own in found.items())

    @cached_property
    def policies(self) -> dict[Policy, Rows]:
        """The families that each policy serves."""
        each = self.sections.values()
        return _merged((self.settings.policy(self.batch[own[0]]), own) for own in each)

    def of_sections(self, value: Callable[[MetricSettings], Any]) -> NDArray[Any]:
        """Something of each family's section."""
        return _spread(self.sections, value)

    def of_policies(self, value: Callable[[Policy], Any]) -> NDArray[Any]:
        return _spread(self.policies, value)

    @cached_property
    def is_daily(self) -> Mask:
        """The families whose totals are daily."""
        return self.of_policies(lambda policy: policy.totals == "daily")

    def attach(self, comparisons: Comparisons, rows: pa.Table) -> tuple[Comparisons, Evidence]:
        is_daily = self.is_daily[comparisons.state.family]
        return attach_rows(comparisons, rows, self.details, is_daily=is_daily)

    def by_policy(self, state: State, work: Work, *, among: Mask | slice = slice(None)) -> State:
        """Work on the families that have a comparison `among` these, a policy at a time."""
        present, parts = np.bincount(state.family[among], minlength=len(self.batch)) > 0, []
        for policy, served in self.policies.items():
            if (families := served[present[served]]).size:
                rows, own = state.of_families(families)
                parts.append((families, rows, work(Group(policy, families, rows), own)))
        return state.with_families(parts) if parts else state

    @cached_property
    def audit_rows(self) -> pa.Table:
        """Each metric's row of `mfdr_audit` from yesterday, or nulls."""
        parts = self.catalog.of_day(MFDR_AUDIT, self.day - ONE_DAY)
        rows = self.catalog.read(MFDR_AUDIT, parts, metrics=self.batch)
        return rows.take(pc.index_in(pa.array(self.batch, TEXT), rows["metric"]))

    @cached_property
    def ledgers(self) -> Ledgers:
        return Ledgers(
            *(self.audit_rows[each.name].fill_null(0).to_numpy() for each in fields(Ledgers))
        )

    @cached_property
    def calibration(self) -> Calibration:
        corrected = self.of_policies(lambda policy: policy.corrections)
        return unpacked(
            Calibration, pc.if_else(corrected, self.audit_rows[CORRECTIONS], None).to_pylist()
        )

    @cached_property
    def old_priors(self) -> StoredPriors:
        """The priors that were in force yesterday."""
        return read_priors(self.catalog, self.batch, self._serving)

    @cached_property
    def priors(self) -> StoredPriors:
        """The priors in force today, as far as they have been fitted."""
        return read_priors(self.catalog, self.batch, self._serving | {self.day: self.batch})

    @cached_property
    def _serving(self) -> dict[date, Batch]:
        rows = self.audit_rows.select(["metric", "prior_from"]).drop_null()
        return {
            day: tuple(own["metric"].to_pylist()) for day, own in groups(rows, "prior_from").items()
        }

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
        """These comparisons, with their families' ledgers and corrections."""
        found = Comparisons.of(self.batch, stored, *newcomers)
        return found.with_state(
            found.state.replace(ledgers=self.ledgers, calibration=self.calibration)
        )


def _merged(groups: Iterable[tuple[Key, Iterable[int]]]) -> dict[Key, Rows]:
    found = defaultdict[Key, list[int]](list)
    for key, families in groups:
        found[key].extend(families)
    return {key: np.sort(families) for key, families in found.items()}


def _spread(groups: Mapping[Key, Rows], value: Callable[[Key], Any]) -> NDArray[Any]:
    values = np.repeat([value(key) for key in groups], [own.size for own in groups.values()])
    return values[np.argsort(np.concatenate(list(groups.values())))]
