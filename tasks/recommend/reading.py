"""Stored comparisons as `Readings`, one piece of a day at a time."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.arrays import Rows
from amset_lib.launch import impact
from amset_lib.launch.readings import FIELDS, Readings
from amset_lib.launch.tally import Tally
from tasks.settings.schema import Settings
from tasks.state.comparisons import STAGE_SCHEMA, columns_for, partial_state
from warehouse.catalog.catalog import Catalog
from warehouse.catalog.parts import Part
from warehouse.rows import among, numbered
from warehouse.tables.results import STAGES
from warehouse.tables.schema import KEY_NAMES, conform

CANDIDATE = ("experiment", "variant", "phase")
_STATE = sorted({*FIELDS, *impact.FIELDS})
_COLUMNS = [*KEY_NAMES, "reason", "team", "is_aa", *columns_for(_STATE)]
_SCHEMA = pa.schema(map(STAGE_SCHEMA.field, _COLUMNS))


@dataclass(frozen=True, eq=False)
class Piece:
    """What some parts hold.

    Attributes:
        candidates: Their keys, each with a `team`, and whether it `is_aa` or `is_misnamed`.
        notable: The rows that a reason may name.
    """

    candidates: pa.Table
    tally: Tally
    notable: pa.Table


@dataclass(frozen=True, eq=False)
class Reader:
    """`details` is experiments.csv, and `twins` are the metrics that seem misnamed."""

    catalog: Catalog
    settings: Settings
    details: pa.Table
    twins: Collection[str]

    def rows(self, experiments: pa.Array | None, parts: Sequence[Part]) -> pa.Table:
        """The comparisons of these experiments, or of all."""
        rows = conform(self.catalog.read(STAGES, parts, columns=_COLUMNS), _SCHEMA)
        return (
            rows if experiments is None else rows.filter(pc.is_in(rows["experiment"], experiments))
        )

    def piece(self, experiments: pa.Array | None, parts: Sequence[Part]) -> Piece:
        rows = self.rows(experiments, parts)
        candidate, first = numbered(rows, CANDIDATE)
        readings, misnamed = self.readings(rows, candidate), among(rows["metric"], self.twins)
        with_team = rows["team"].is_valid().to_numpy()
        team_row = readings.largest(np.arange(len(rows)), with_team)
        notes = {
            "team": rows["team"].take(pa.array(team_row.clip(0).astype(int), mask=team_row < 0)),
            "is_aa": readings.any(rows["is_aa"].fill_null(False).to_numpy()),
            "is_misnamed": readings.any(misnamed),
        }
        keys = {name: rows[name].take(first) for name in CANDIDATE}
        return Piece(
            pa.table(keys | notes), Tally.of(readings), rows.filter(readings.notable | misnamed)
        )

    def readings(self, rows: pa.Table, candidate: Rows) -> Readings:
        named = self.settings.metrics
        sections = [*named.values(), self.settings.defaults]
        own = pc.index_in(rows["metric"], pa.array(named, pa.string())).fill_null(-1).to_numpy()
        is_guardrail = np.array([each.guardrail for each in sections], bool)[own]
        is_goal = ~is_guardrail
        if (primaries := self.details["primary_metric"]).null_count < len(primaries):
            primary = primaries.take(pc.index_in(rows["experiment"], self.details["experiment"]))
            is_goal = np.array(pc.coalesce(pc.equal(primary, rows["metric"]), is_goal))
        return Readings(
            partial_state(rows, _STATE),
            candidate,
            good=np.array([1.0 if each.good == "up" else -1.0 for each in sections])[own],
            is_goal=is_goal,
            is_guardrail=is_guardrail,
            given_margin=np.array([each.margin for each in sections], np.float64)[own],
            late_days=self.settings.input.late_days,
        )
