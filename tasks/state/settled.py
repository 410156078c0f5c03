"""Comparisons that no stage can change leave the daily state, and return if their data does.

That keeps a night's work in step with the tests that are running, not with all that ever ran.
"""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tasks.state.context import StageContext
from tasks.state.sums import PAST, ROUNDING, read_sums
from warehouse.catalog.catalog import ONE_DAY, Catalog, Change
from warehouse.catalog.parts import Part
from warehouse.rows import among, distinct, matches
from warehouse.tables.results import SETTLED
from warehouse.tables.schema import EXPERIMENT, KEY_NAMES, TEXT, Column, Table
from warehouse.tables.segments import SEGMENT_EFFECTS

Recalled = Mapping[Part, pa.Table]
"""Rows taken back, by the part that held them."""

_INDEXED = (SETTLED, SEGMENT_EFFECTS)
INDEX = Table.of(
    "settled_index",
    "The experiments in each part of those tables, so that a night need not open them all.",
    Column("part", TEXT, "The part's hash."),
    EXPERIMENT,
)


def partition(context: StageContext, today: pa.Table) -> tuple[pa.Table, pa.Table, Recalled]:
    """The stored rows that take part in today's stage, those that leave, and those recalled."""
    yesterday = context.yesterday
    wanted = pa.concat_tables(rows.select(KEY_NAMES) for rows in (today, context.revised))
    everyone = _reopened(context)

    leaving = yesterday[:0]
    if len(yesterday) and pc.any(yesterday["_settled"]).as_py():
        stays = matches(yesterday, wanted, KEY_NAMES) | ~np.array(yesterday["_settled"])
        stays |= among(yesterday["metric"], everyone)
        if not stays.all():
            yesterday, leaving = yesterday.filter(stays), yesterday.filter(~stays)
    recalled = recall(context, wanted, everyone)
    stored = pa.concat_tables([yesterday, *recalled.values()], promote_options="default")
    return stored, leaving, recalled


def _reopened(context: StageContext) -> list[str]:
    """The metrics whose settings today can change even the comparisons that have settled."""
    rows = context.audit_rows
    changed = rows["good"].to_numpy() != context.of_sections(lambda section: section.good)
    is_mset = context.of_policies(lambda own: own.procedure == "mset" and own.follows_revisions)
    if is_mset.any():
        # MSET must be able to take back any discovery that lives on the others' budget.
        past, alpha = read_sums(rows, PAST), context.of_policies(lambda policy: policy.alpha)
        is_new = (rows["procedure"].to_numpy() != "mset") | (alpha < rows["alpha"].to_numpy())
        changed |= is_mset & (is_new | (past.lfdr > alpha * past.discoveries + ROUNDING))
    return list(rows["metric"].filter(changed).drop_null().to_pylist())


def remove_recalled(
    catalog: Catalog, recalled: Sequence[Recalled], day: date, *, table: Table = SETTLED
) -> Change:
    """Rewrite the parts that batches took rows back from. Two batches may share a part."""
    parts = list(dict.fromkeys(part for taken in recalled for part in taken))
    added = []
    for part in parts:
        gone = pa.concat_tables(
            taken[part].select(KEY_NAMES) for taken in recalled if part in taken
        )
        if len(gone) < part.rows:
            rows = catalog.read(table, [part])
            rest = rows.filter(~matches(rows, gone, KEY_NAMES))
            added += catalog.write(table, rest, day=day, since=day)
    return Change(added, retired=parts)


def recall(context: StageContext, wanted: pa.Table, everyone: Sequence[str] = ()) -> Recalled:
    """The settled rows of the comparisons in `wanted`, and all those of the metrics `everyone`."""
    catalog, batch = context.catalog, context.batch
    parts = [p for p in catalog.seen_by(SETTLED, context.day - ONE_DAY) if p.may_hold(batch)]
    if not parts:
        return {}
    absent = wanted.filter(~matches(wanted, context.yesterday, KEY_NAMES))
    if not everyone:
        # Most absent comparisons are simply new, which the experiments' ids alone can show.
        parts = holding(catalog, parts, pc.unique(absent["experiment"]))
    recalled = {}
    for part in parts:
        rows = catalog.read(SETTLED, [part], metrics=batch)
        back = matches(rows, absent, KEY_NAMES) | among(rows["metric"], everyone)
        if back.any():
            recalled[part] = rows.filter(back)
    return recalled


def index_settled(catalog: Catalog) -> Catalog:
    """Bring the list of each part's experiments up to date."""
    parts = [part for table in _INDEXED for part in catalog.live(table)]
    indexed = pc.unique(catalog.read(INDEX)["part"]).to_pylist()
    if set(indexed) == {part.sha256 for part in parts}:
        return catalog
    index = distinct(experiments_in(catalog, parts), ["part", "experiment"])
    return catalog.without(catalog.live(INDEX)).append(INDEX, index)


def experiments_in(catalog: Catalog, parts: Sequence[Part], *, known: Table = INDEX) -> pa.Table:
    """Each part's hash with each of its experiments. Those in the index `known` are not read."""
    index, by_hash = catalog.read(known), {part.sha256: part for part in parts}
    pieces = [index.filter(among(index["part"], list(by_hash)))]
    for name in by_hash.keys() - set(pc.unique(index["part"]).to_pylist()):
        rows = catalog.read(SETTLED, [by_hash[name]], columns=["experiment"])
        ids = pc.unique(rows["experiment"])
        pieces.append(pa.table([pa.repeat(name, len(ids)), ids], schema=INDEX.schema))
    return pa.concat_tables(pieces)


def holding(catalog: Catalog, parts: Sequence[Part], experiments: pa.Array) -> list[Part]:
    """The parts that may hold any of these experiments. One that is not indexed may."""
    if not len(experiments):
        return []
    index = catalog.read(INDEX)
    hits = index.filter(pc.is_in(index["experiment"], experiments))
    without = set(pc.unique(index["part"]).to_pylist()) - set(pc.unique(hits["part"]).to_pylist())
    return [part for part in parts if part.sha256 not in without]
