"""Stored comparisons as `Readings`, one piece of a day at a time."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.launch import impact
from amset_lib.launch.checks import notable
from amset_lib.launch.model.data import UNKNOWN
from amset_lib.launch.model.prior import LaunchPriors
from amset_lib.launch.readings import FIELDS, Readings
from amset_lib.launch.tally import Tally
from tasks.settings.details import details_of, of_kind
from tasks.settings.schema import MetricSettings, Settings
from tasks.state.comparisons import (
    STAGE_SCHEMA,
    STATE_COLUMNS,
    Comparisons,
    columns_for,
    partial_state,
    per_name,
)
from warehouse.catalog.catalog import Catalog
from warehouse.catalog.parts import Part
from warehouse.rows import among, listing, numbered
from warehouse.tables.results import STAGES
from warehouse.tables.schema import KEY_NAMES, VARIANT_KEY, conform

_STATE = sorted({*FIELDS, *impact.FIELDS})
_COLUMNS = [*KEY_NAMES, "reason", "team", "is_aa", "_cautions", *columns_for(_STATE)]
_SCHEMA = pa.schema(map(STAGE_SCHEMA.field, _COLUMNS))


@dataclass(frozen=True, eq=False)
class Piece:
    """What some parts hold.

    Attributes:
        variants: Their keys, each with a `team`, whether it `is_aa`, and its `coverage`.
        notable: The comparisons that the advice needs one by one.
    """

    variants: pa.Table
    tally: Tally
    notable: pa.Table


@dataclass(frozen=True, eq=False)
class Reader:
    """`details` is experiments.csv, and `twins` has each misnamed metric's likely section."""

    catalog: Catalog
    settings: Settings
    details: pa.Table
    twins: Mapping[str, str] = field(default_factory=dict)
    priors: LaunchPriors = field(default_factory=LaunchPriors)

    def rows(self, experiments: pa.Array | None, parts: Sequence[Part]) -> pa.Table:
        """The comparisons of these experiments, or of all."""
        rows = conform(self.catalog.read(STAGES, parts, columns=_COLUMNS), _SCHEMA)
        return (
            rows if experiments is None else rows.filter(pc.is_in(rows["experiment"], experiments))
        )

    def is_daily(self, rows: pa.Table) -> Mask:
        """Which of these comparisons have daily totals."""
        return per_name(
            rows["metric"], lambda name: self.settings.totals(name) == "daily", np.bool_
        )

    def piece(self, experiments: pa.Array | None, parts: Sequence[Part]) -> Piece:
        rows = self.rows(experiments, parts)
        variant, first = numbered(rows, VARIANT_KEY)
        readings = self.readings(rows, variant, first.size)
        with_team = rows["team"].is_valid().to_numpy()
        team_row = readings.largest(np.arange(len(rows)), with_team)
        notes = {
            "team": rows["team"].take(pa.array(team_row.clip(0).astype(int), mask=team_row < 0)),
            "is_aa": readings.any(rows["is_aa"].fill_null(False).to_numpy()),
            "coverage": readings.total(_coverage(rows, readings)),
        }
        keys = {name: rows[name].take(first) for name in VARIANT_KEY}
        tally = Tally.of(readings, self.priors)
        return Piece(pa.table(keys | notes), tally, rows.filter(notable(readings)))

    def readings(
        self, rows: pa.Table, variant: Rows, variants: int, marks: Mapping[str, Mask] | None = None
    ) -> Readings:
        """`marks` are added to those that the rows' own cautions and settings give."""
        named = self.settings.metrics
        sections = [*named.values(), self.settings.defaults]
        place = pc.index_in(rows["metric"], pa.array(named, pa.string())).fill_null(-1).to_numpy()

        def setting(value: Callable[[MetricSettings], object], kind: type = bool) -> NDArray[Any]:
            return np.asarray(np.array(list(map(value, sections)), kind)[place])

        marks = dict(marks or {}) | listing(rows["_cautions"])
        is_real = ~marks.get("placeholder", np.zeros(len(rows), bool))
        is_guardrail = setting(lambda own: own.guardrail)
        is_goal = ~is_guardrail
        if (primaries := self.details["primary_metric"]).null_count < len(primaries):
            primary = primaries.take(pc.index_in(rows["experiment"], self.details["experiment"]))
            is_goal = np.array(pc.coalesce(pc.equal(primary, rows["metric"]), is_goal))
        margin = setting(lambda own: own.margin, float)
        marks |= {kind: of_kind(rows, self.details, kind) for kind in ("no_harm", "holdout")}
        if (is_bounded := is_goal & marks["no_harm"]).any():
            own_margin = details_of(rows, self.details)["margin"].to_numpy()
            margin = np.where(is_bounded & ~np.isnan(own_margin), own_margin, margin)
            is_guardrail = is_guardrail | is_bounded
        marks["misnamed_metric"] = among(rows["metric"], self.twins) & is_real
        marks["undirected_guardrail"] = among(rows["metric"], self.settings.undirected) & is_real
        accepted = [",".join(own.accepted_findings) for own in sections]
        number = pc.index_in(rows["metric"], pa.array(self.priors.metrics, pa.string()))
        return Readings(
            partial_state(rows, _STATE),
            variant,
            variants,
            metric=number.fill_null(UNKNOWN).to_numpy().astype(np.intp),
            good=setting(lambda own: 1 if own.good == "up" else -1, float),
            is_goal=is_goal & is_real,
            is_guardrail=is_guardrail & is_real,
            given_margin=margin,
            late_days=self.settings.input.late_days,
            marks=marks,
            accepted={
                code: among_sections[place]
                for code, among_sections in listing(pa.chunked_array([accepted])).items()
            },
        )


def rows_of(comparisons: Comparisons) -> pa.Table:
    """Comparisons that no stage has stored, as `Reader.rows` would give them."""
    rows = comparisons.keys.append_column("is_aa", comparisons.notes["is_aa"])
    for name in _STATE:
        rows = rows.append_column(STATE_COLUMNS[name], pa.array(getattr(comparisons.state, name)))
    return conform(rows, _SCHEMA)


def _coverage(rows: pa.Table, readings: Readings) -> Floats:
    """A checksum of each comparison's metric and days. Arms whose sums agree lack nothing."""
    state, metric = readings.state, per_name(rows["metric"], _checksum, np.float64)
    days = state.last_day + 31 * state.first_day + 67 * state.skipped_days
    return np.asarray(metric * (1 + days % 1021))


def _checksum(name: str) -> int:
    return zlib.crc32(name.encode())
