"""Gathering what is on record about an experiment."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import duckdb
import numpy as np

from amset_lib import Policy, State
from amset_lib.corrections.teams import team_cap
from amset_lib.procedures import schedule
from tasks.audit.cases import Row, corrections_on, read_ledgers
from tasks.audit.checks import OVERALL
from tasks.audit.results import checks_on
from tasks.operations.explain.story import Comparison, Story, tell
from tasks.settings.schema import Settings
from tasks.state.comparisons import STATE_COLUMNS, Comparisons
from warehouse.catalog.catalog import Catalog
from warehouse.errors import UserError
from warehouse.sql.database import connect, create_view, fetch, literal
from warehouse.tables.inputs import OBSERVATIONS
from warehouse.tables.launches import EXPERIMENTS, FINDINGS
from warehouse.tables.logs import METRICS
from warehouse.tables.results import DECISIONS, PRIORS
from warehouse.wording import did_you_mean

_MOST_STORIES = 12
_CALENDAR = [
    STATE_COLUMNS[name]
    for name in (
        "first_day",
        "head_start",
        "planned_days",
        "last_day",
        "paced_day",
        "final_day",
        "status",
    )
]


@dataclass(frozen=True)
class Arm:
    """A variant's advice, the stories of its most notable metrics, and how many more it has."""

    variant: str
    recommendation: str
    reason: str
    findings: Sequence[Row]
    stories: Sequence[Story]
    untold: int


def explain_experiment(
    catalog: Catalog, experiment: str, *, metric: str | None = None
) -> list[Arm]:
    """Each variant of the experiment, on all its metrics or on one."""
    today = catalog.last_stage
    if today is None:
        raise UserError("No stage has run yet, so there is nothing to explain. Run `amset run`.")
    with connect(catalog, [FINDINGS, PRIORS, METRICS]) as connection:
        create_view(connection, catalog, EXPERIMENTS, state=["_wait"])
        create_view(connection, catalog, DECISIONS, state=_CALENDAR)
        own = f"experiment = {literal(experiment)}"
        arms = fetch(connection, f"FROM experiments WHERE {own}").to_pylist()
        if not arms:
            raise UserError(_unknown(connection, catalog, experiment))
        scope = own if metric is None else f"{own} AND metric = {literal(metric)}"
        connection.execute(f"CREATE TABLE own AS FROM decisions WHERE {scope}")
        if not len(fetch(connection, "FROM own LIMIT 1")):
            names = list(_by(connection, "metric", f"SELECT metric FROM decisions WHERE {own}"))
            hint = did_you_mean(metric or "", names) or "Leave out --metric to see them all."
            raise UserError(f"The experiment {experiment!r} has no metric {metric!r}. {hint}")
        return [_arm(connection, catalog, today, arm, scope) for arm in arms]


def _arm(
    connection: duckdb.DuckDBPyConnection, catalog: Catalog, today: date, arm: Row, scope: str
) -> Arm:
    table = fetch(
        connection,
        f"""FROM own WHERE variant = {literal(arm["variant"])}
        ORDER BY phase != {literal(arm["phase"])}, verdict DESC, reason IS NULL, lfdr, metric""",
    )
    rows = table[:_MOST_STORIES].to_pylist()
    metrics = sorted({row["metric"] for row in rows})
    checks = checks_on(catalog, today, metrics).to_pylist()
    audits = {check["metric"]: check for check in checks if check["check_name"] == OVERALL}
    priors = _by(connection, "prior_id", "FROM priors WHERE prior_id IN (SELECT prior_id FROM own)")
    scales = _by(connection, "metric", "FROM metrics")

    stories = []
    for at, row in enumerate(rows):
        name, state = row["metric"], Comparisons.of((row["metric"],), table.slice(at, 1)).state
        day = _last_judged(catalog, today, row, state)
        policy, number = _policy(catalog, day, name), day.toordinal()
        left = int(schedule.days_left(state, policy, day=number)[0])
        in_force = [
            each
            for each in corrections_on(catalog, day, [name])[name]
            if each["team"] in (None, row["team"])
        ]
        factors = {each["correction"]: each["factor"] for each in in_force}
        caps = (
            schedule.lfdr_caps(state, policy, day=number),
            team_cap(policy, np.array([factors.get("team", 1)])),
        )
        comparison = Comparison(
            row=row,
            day=day,
            days_left=left if left <= 0 or schedule.has_plan(state, policy)[0] else None,
            cap=float(np.min(caps)),
            policy=policy,
            ledger=read_ledgers(catalog, day, [name]).get(name),
            prior=priors.get(row["prior_id"]),
            audit=audits[name],
            lifts=scales.get(name, {}).get("scale") == "arms",
            corrections=[each["evidence"] for each in in_force],
            se_factor=factors.get("standard_errors", 1),
        )
        stories.append(tell(comparison))
    untold = len(table) - len(rows)
    findings = fetch(
        connection,
        f"""FROM findings
        WHERE experiment = {literal(arm["experiment"])} AND variant = {literal(arm["variant"])}
            AND (metric ISNULL OR {scope})""",
    ).to_pylist()
    reason = " ".join(filter(None, [arm["reason"], arm["_wait"]]))
    return Arm(arm["variant"], arm["recommendation"], reason, findings, stories, untold)


def _last_judged(catalog: Catalog, today: date, row: Row, state: State) -> date:
    """The day whose rules explain a comparison: today, its discovery, or its last look."""
    if row["status"] == "running" or row["last_date"] is None:
        return today
    day: date = max(row["decided_on"] or row["last_date"], min(catalog.stages))
    if row["status"] == "ended" and state.final_day[0]:
        return max(date.fromordinal(state.final_day[0]), min(catalog.stages))
    policy = _policy(catalog, day, row["metric"])
    left = int(schedule.days_left(state, policy, day=day.toordinal())[0])
    if row["status"] == "ended" and left < policy.idle_days and not policy.corrections:
        return min(max(day + timedelta(left), min(catalog.stages)), today)
    return day


def _policy(catalog: Catalog, day: date, metric: str) -> Policy:
    return Settings.from_record(catalog.stages[day]).policy(metric)


def _by(connection: duckdb.DuckDBPyConnection, key: str, query: str) -> dict[Any, Row]:
    return {row[key]: row for row in fetch(connection, query).to_pylist()}


def _unknown(connection: duckdb.DuckDBPyConnection, catalog: Catalog, experiment: str) -> str:
    create_view(connection, catalog, OBSERVATIONS)
    query = (
        f"SELECT min(date), max(date) FROM observations WHERE experiment = {literal(experiment)}"
    )
    [(first, last)] = connection.execute(query).fetchall()
    if first:
        why = "They wait for `amset run`, or for a backfill if their days have run."
        if last < min(catalog.stages):
            why = "Rows from before the first stage are history, which only teaches the priors."
        return f"No stage has tested {experiment!r}, which has rows from {first} to {last}. {why}"
    names = list(_by(connection, "experiment", "SELECT experiment FROM experiments"))
    hint = did_you_mean(experiment, names) or "The table `experiments` lists them."
    return f"There is no experiment {experiment!r}. {hint}"
