"""What measuring has to store and to tell."""

from dataclasses import dataclass, field

import pyarrow as pa

from tasks.measure.schedule import Record
from warehouse.events.sql import Engine


@dataclass(frozen=True)
class Result:
    """One metric of one test.

    Attributes:
        rows: Its observations, and its segments', for the `days` that were computed.
        starts_over: Whether the stored rows came from another definition.
    """

    record: Record
    days: range
    rows: pa.Table
    starts_over: bool = False


@dataclass
class Outcome:
    """Its lists of sentences are as a run's.

    Attributes:
        dropped: Each metric and experiment whose rows are to go, with its definition.
        forgotten: The experiments that have left the logs for good. Their rows stay.
        users: Rows of `exposed_users`.
        logs: For each log, how it was understood, as labelled lines.
        engines: Those that were used, which are closed but know their queries.
    """

    results: list[Result] = field(default_factory=list)
    dropped: list[tuple[str, str]] = field(default_factory=list)
    forgotten: set[str] = field(default_factory=set)
    users: list[dict[str, object]] = field(default_factory=list)
    logs: dict[str, list[tuple[str, str]]] = field(default_factory=dict)
    engines: list[Engine] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
