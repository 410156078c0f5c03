"""The comparisons behind a day's advice: its stage's, and their experiments' settled ones."""

from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.arrays import Mask, Rows
from amset_lib.launch import impact
from amset_lib.launch.readings import FIELDS, Readings
from tasks.runners.processes import cores
from tasks.settings.schema import Settings
from tasks.state.comparisons import STAGE_SCHEMA, STATE_COLUMNS, partial_state
from tasks.state.settled import holding
from warehouse.catalog.catalog import Catalog
from warehouse.catalog.parts import Part, read_parts
from warehouse.rows import codes
from warehouse.tables.results import SETTLED, STAGES
from warehouse.tables.schema import KEY_NAMES

CANDIDATE = ("experiment", "variant", "phase")
_STATE = sorted({*FIELDS, *impact.FIELDS})
_NOTES = [*KEY_NAMES, "reason", "team", "is_aa"]
_COLUMNS = [*_NOTES, *(STATE_COLUMNS[name] for name in _STATE)]


@dataclass(frozen=True, eq=False)
class Standing:
    """The latest phase of some experiments' variants, which are the candidates.

    Attributes:
        rows: Their comparisons' keys and notes.
        candidates: In order, each with its experiment's row of experiments.csv.
        metrics: The names behind `metric`, which has a number for each comparison.
    """

    rows: pa.Table
    candidates: pa.Table
    metrics: Sequence[str]
    metric: Rows
    readings: Readings

    @cached_property
    def test(self) -> Rows:
        return codes([self.candidates], ["experiment", "phase"])[0]

    def among(self, metrics: Collection[str]) -> Mask:
        return np.array([name in metrics for name in self.metrics], bool)[self.metric]


def read_standing(
    catalog: Catalog, settings: Settings, details: pa.Table, day: date, *, also: pa.Array | None
) -> Standing:
    """The experiments of the day's stage, and `also` these; or all of them if that is None."""
    rows, candidate, first = _latest_phases(_comparisons(catalog, day, also))
    columns, rows = dict(zip(_COLUMNS, rows.columns, strict=True)), rows.select(_NOTES)
    candidates = rows.select(CANDIDATE).take(first)
    own = details.take(pc.index_in(candidates["experiment"], details["experiment"]))
    for name in ("title", "team", "primary_metric", "min_days"):
        candidates = candidates.append_column(name, own[name])

    encoded = pc.dictionary_encode(rows["metric"].combine_chunks())
    metrics, metric = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    sections = [settings.for_metric(name) for name in metrics]
    is_guardrail = np.array([each.guardrail for each in sections], bool)[metric]
    primary = pc.index_in(own["primary_metric"], encoded.dictionary).fill_null(-1).to_numpy()
    has_primary = own["primary_metric"].is_valid().to_numpy()
    readings = Readings(
        partial_state(columns, len(rows), _STATE),
        candidate,
        good=np.array([1.0 if each.good == "up" else -1.0 for each in sections])[metric],
        is_goal=np.where(has_primary[candidate], primary[candidate] == metric, ~is_guardrail),
        is_guardrail=is_guardrail,
        given_margin=np.array([each.margin for each in sections], np.float64)[metric],
        late_days=settings.input.late_days,
    )
    return Standing(rows, candidates, metrics, metric, readings)


def _comparisons(catalog: Catalog, day: date, also: pa.Array | None) -> pa.Table:
    pieces, settled = _read(catalog, catalog.of_day(STAGES, day)), catalog.seen_by(SETTLED, day)
    if also is not None and settled:
        staged = (pc.unique(each["experiment"]) for each in pieces)
        wanted = pc.unique(pa.concat_arrays([also, *staged]))
        earlier = _read(catalog, holding(catalog, settled, wanted))
        pieces += [each.filter(pc.is_in(each["experiment"], wanted)) for each in earlier]
    else:
        pieces += _read(catalog, settled)
    return pa.concat_tables(pieces) if pieces else STAGE_SCHEMA.empty_table().select(_COLUMNS)


def _read(catalog: Catalog, parts: Sequence[Part]) -> list[pa.Table]:
    def read(part: Part) -> pa.Table:
        return read_parts(catalog.storage, [part], columns=_COLUMNS)[0]

    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(read, parts))


def _latest_phases(rows: pa.Table) -> tuple[pa.Table, Rows, Rows]:
    """Those rows, each one's candidate, and a row of each candidate."""
    (key,) = codes([rows], CANDIDATE)
    found = pc.dictionary_encode(pa.array(key))
    candidate = np.argsort(np.argsort(found.dictionary.to_numpy()))[found.indices.to_numpy()]
    first = np.zeros(len(found.dictionary), np.intp)
    first[candidate] = np.arange(len(rows))
    (arm,) = codes([rows.select(CANDIDATE).take(first)], CANDIDATE[:2])
    if np.unique(arm).size == arm.size:
        return rows, candidate, first
    began_on, ended_on = (
        rows[STATE_COLUMNS[name]].to_numpy() for name in ("first_day", "last_day")
    )
    began, ended = np.full(arm.size, np.inf), np.zeros(arm.size, np.int32)
    np.minimum.at(began, candidate, np.where(began_on, began_on, np.inf))
    np.maximum.at(ended, candidate, ended_on)
    order = np.lexsort((ended, np.nan_to_num(began, posinf=0), arm))
    latest = order[np.diff(arm[order], append=-1) != 0]
    return _latest_phases(rows.filter(np.isin(candidate, latest)))
