"""The few rows that tell a person what a run did."""

from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from warehouse.catalog.catalog import Catalog
from warehouse.rows import matches
from warehouse.sql.database import connect, create_view, fetch
from warehouse.tables.launches import EXPERIMENTS, RECOMMENDATION_CHANGES
from warehouse.tables.results import DECISIONS, MFDR_AUDIT, PRIORS
from warehouse.tables.schema import KEY_NAMES


def new_discoveries(catalog: Catalog, *, since: date) -> pa.Table:
    """The discoveries made on a day or later, newest and then surest first."""
    parts = [part for part in catalog.live(DECISIONS) if part.since >= since]
    columns = [*KEY_NAMES, "decided_on", "verdict", "effect", "lfdr"]
    with connect(catalog) as connection:
        create_view(connection, catalog, DECISIONS, parts=parts)
        return fetch(
            connection,
            f"""SELECT {", ".join(columns)} FROM decisions WHERE decided_on >= DATE '{since}'
            ORDER BY decided_on DESC, lfdr, metric, experiment, variant""",
        )


def new_advice(catalog: Catalog, *, since: date) -> pa.Table:
    """The variants that have come to call for action since a day, and still do."""
    parts = [part for part in catalog.live(RECOMMENDATION_CHANGES) if part.since >= since]
    changes, key = catalog.read(RECOMMENDATION_CHANGES, parts), ["experiment", "variant"]
    rows = catalog.read(EXPERIMENTS, columns=[*key, "recommendation", "risk", "outcome"])
    rows = rows.filter(matches(rows, changes, key))
    rows = rows.filter(pc.field("outcome").is_null()).drop_columns("outcome")
    rows = rows.filter(pc.field("recommendation").isin(["ship", "roll_back", "review"]))
    return rows.sort_by([("recommendation", "descending"), ("risk", "ascending")])


def audit_summary(catalog: Catalog) -> pa.Table:
    """Each metric's ledger after the last stage."""
    columns = ["metric", "tested", "running", "discoveries", "expected_false", "estimated_mfdr"]
    return catalog.read(MFDR_AUDIT, catalog.of_day(MFDR_AUDIT, catalog.last_stage), columns=columns)


def prior_summary(catalog: Catalog, serves_from: date) -> pa.Table:
    columns = ["metric", "fold", "method", "history", "non_null", "converged"]
    return catalog.read(PRIORS, catalog.of_day(PRIORS, serves_from), columns=columns)
