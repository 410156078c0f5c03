"""What the audit shows of each metric: findings, rejected rows, and the data behind its charts."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import duckdb

from tasks.audit.cases import Row, corrections_on, priors_in_force, read_ledgers, read_totals
from tasks.audit.checks import OVERALL
from tasks.audit.finding import Verdict
from tasks.audit.results import checks_on
from tasks.report.bounds import Scope, columns, spread
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import ONE_DAY, Catalog
from warehouse.rows import spans
from warehouse.sql.database import create_view, fetch, sql_file
from warehouse.tables.inputs import REJECTED_ROWS
from warehouse.tables.logs import METRICS
from warehouse.tables.results import MFDR_AUDIT

_MOST_DAYS = 120
_LEAST_DAYS = 12
_MOST_POINTS = 12_000
_COUNTS = ("discoveries", "msprt_discoveries")
_RATES = ("alpha", "expected_false", "estimated_mfdr", "realised_mfdr", "non_null")


def read_metrics(catalog: Catalog, day: date, only: str | None) -> list[dict[str, Any]]:
    """Each metric after the stage of `day`, those that need attention first."""
    wanted = None if only is None else [only]
    ledgers = read_ledgers(catalog, day, wanted)
    if not ledgers:
        return []
    settings = Settings.from_record(catalog.stages[day])
    priors = priors_in_force(catalog, ledgers)
    today, yesterday = (_findings(catalog, each, wanted) for each in (day, day - ONE_DAY))
    series = _series(catalog, day, wanted, points=_MOST_POINTS // len(ledgers))
    corrections = corrections_on(catalog, day, wanted)
    scales = {row["metric"]: row["scale"] for row in catalog.read(METRICS).to_pylist()}

    metrics = []
    totals = read_totals(catalog, day, wanted)
    for family, (name, ledger) in enumerate(ledgers.items()):
        sums, overall = totals.take(family), today[name].pop(OVERALL)
        own, lifts = settings.for_metric(name), scales.get(name) == "arms"
        statistic = json.loads(priors[name][0]["settings"])["statistic"]
        moves = sums.daily_moves if settings.totals(name) == "daily" else sums.long_moves
        metrics.append(
            {
                "name": name,
                "verdict": overall["verdict"],
                "finding": overall["finding"],
                "remedy": overall["remedy"],
                "was": yesterday[name].get(OVERALL, {}).get("verdict"),
                "guardrail": own.guardrail,
                "good": 1 if own.good == "up" else -1,
                "lifts": lifts,
                # The paper's prior is on one day's z-score, whatever the metric's scale.
                "priorOfLifts": lifts and statistic != "product",
                "today": {key: value for key, value in ledger.items() if key[0] != "_"},
                "findings": today[name],
                "corrections": [[row["team"], row["evidence"]] for row in corrections[name]],
                "series": series[name],
                "forecast": _forecast(priors[name][0]),
                "refitted": ledger["prior_from"] == day,
                "moves": moves.astype(int).tolist(),
                "shared": sums.shared,
            }
        )
    return sorted(metrics, key=lambda metric: list(Verdict).index(metric["verdict"]))


def _findings(
    catalog: Catalog, day: date, wanted: Sequence[str] | None
) -> dict[str, dict[str, Row]]:
    found: dict[str, dict[str, Row]] = defaultdict(dict)
    for row in checks_on(catalog, day, wanted).drop_columns(["date", "sample_size"]).to_pylist():
        found[row.pop("metric")][row.pop("check_name")] = row
    return found


def _series(
    catalog: Catalog, day: date, wanted: Sequence[str] | None, *, points: int
) -> dict[str, Mapping[str, Any]]:
    """Each metric's ledger over time. It holds running totals, so skipped days lose only detail."""
    days = [each for each in catalog.stages if each <= day]
    chosen = set(spread(days, max(min(points, _MOST_DAYS), _LEAST_DAYS)))
    parts = sorted((p for p in catalog.live(MFDR_AUDIT) if p.day in chosen), key=lambda p: p.since)
    rows = catalog.read(
        MFDR_AUDIT, parts, metrics=wanted, columns=["metric", "date", *_COUNTS, *_RATES]
    )
    rows = rows.sort_by("metric")
    whole = columns(rows.drop_columns("metric"), digits=4)
    return {
        metric: {name: own[span] for name, own in whole.items()}
        for metric, span in spans(rows["metric"])
    }


def _forecast(prior: Row) -> dict[str, list[float | None]] | None:
    return json.loads(prior["_forecast"]) if prior.get("_forecast") else None


def read_rejected(
    connection: duckdb.DuckDBPyConnection, catalog: Catalog, scope: Scope
) -> dict[str, Any]:
    """Today's report also lists rows that were refused since its stage ran."""
    is_last = scope.day == catalog.last_stage
    parts = scope.newest_first(
        catalog.live(REJECTED_ROWS) if is_last else catalog.seen_by(REJECTED_ROWS, scope.day)
    )
    create_view(connection, catalog, REJECTED_ROWS, parts=(read := scope.affordable(parts)))
    rows = fetch(connection, sql_file(__name__, "rejected")).to_pylist()
    return {"rejected": rows, "allRejected": read == parts}
