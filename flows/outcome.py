"""What a run did, and what about it needs a person's attention."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum

import pyarrow as pa

from tasks.ingest.step import IngestReport
from warehouse.catalog.catalog import Catalog


class Health(StrEnum):
    """A run's `status` in the table `runs`, gravest first."""

    INPUT_REFUSED = "input_refused"
    MISSING_DATA = "missing_data"
    AUDIT_FAILED = "audit_failed"
    OK = "ok"


@dataclass(frozen=True)
class Outcome:
    """A run's result. Its problems did not stop it from publishing the rest.

    Attributes:
        catalog: The warehouse as the run leaves it.
        committed: Whether the run changed the warehouse.
        days: The stages that it ran.
        ingested: The files that it looked at.
        missing: A sentence for each piece of data that should have arrived.
        audit_failures: A sentence for each metric that failed its audit.
        fitted_for: For a fit, the first stage that the new priors serve.
        changes: For a backfill, its rows of `decision_changes`.
    """

    catalog: Catalog
    committed: bool = False
    days: Sequence[date] = ()
    ingested: IngestReport = field(default_factory=IngestReport)
    missing: Sequence[str] = ()
    audit_failures: Sequence[str] = ()
    fitted_for: date | None = None
    changes: pa.Table | None = None

    @property
    def health(self) -> Health:
        if self.ingested.problems:
            return Health.INPUT_REFUSED
        if self.missing:
            return Health.MISSING_DATA
        return Health.AUDIT_FAILED if self.audit_failures else Health.OK

    @property
    def problems(self) -> list[str]:
        return [*self.ingested.problems, *self.missing, *self.audit_failures]
