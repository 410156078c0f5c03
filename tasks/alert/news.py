"""What in a run is worth a message, as rows that wait in the warehouse to be sent."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import pyarrow.compute as pc

from tasks.audit.results import failures
from tasks.recommend.history import changed_advice
from tasks.recommend.outcomes import speaks_against
from tasks.run import Run
from warehouse.catalog.catalog import Catalog
from warehouse.tables.launches import EXPERIMENTS, RECOMMENDATION_CHANGES
from warehouse.tables.logs import RUNS
from warehouse.tables.schema import DATE, TEXT, Column, Table
from warehouse.wording import count, few

KINDS = {
    "roll_back": "Roll back",
    "withdrawn": "Do not ship after all",
    "warning": "Warning",
    "data": "Data",
    "audit": "Audit",
    "ship": "Ship",
    "review": "Review",
    "summary": "Summary",
    "no_effect_found": "No effect found",
    "keep_running": "Keep running",
}
"""Each kind of news with its label, the most urgent first."""

_NEWS = Table.of(
    "news",
    "What the latest runs had to tell.",
    Column("run", TEXT, "When the run started. Unlike its number, that survives a restore."),
    *(Column(name, TEXT, "") for name in ("kind", "text", "experiment", "variant", "advice")),
    Column("day", DATE, "The stage that changed the advice."),
)
_RUNS_KEPT = 60
_NAMED_IN_SUMMARIES = (
    ("before", "ship", "It withdraws the advice to ship"),
    ("after", "roll_back", "It advises rolling back"),
    ("after", "ship", "It advises shipping"),
)


@dataclass(frozen=True)
class News:
    run: str
    kind: str
    text: str
    experiment: str | None = None
    variant: str | None = None
    advice: str | None = None
    day: date | None = None


def read_news(catalog: Catalog) -> list[News]:
    return [News(**row) for row in catalog.read(_NEWS).to_pylist()]


def with_news(run: Run) -> tuple[Catalog, int]:
    """The run's catalog with its news in it, and how many pieces that is."""
    earlier, name = read_news(run.catalog), run.started_at.isoformat()
    last_night = _last_problems(run.base)
    cautions = run.ingested.cautions
    told = {each.text for each in earlier if each.text in last_night or each.text in cautions}
    news = [News(name, "data", text) for text in _data_faults(run) if text not in told]
    news += [News(name, "warning", text) for text in run.warnings if text not in told]
    if run.command == "backfill" or (not run.base.stages and len(run.days) > 1):
        news += [News(name, "summary", text) for text in [" ".join(_summary(run))] if text]
    else:
        news += [News(name, "audit", text) for text in _new_failures(run).values()]
        news += _changes(run, name)
    if not news:
        return run.catalog, 0
    kept = set(list(dict.fromkeys(each.run for each in earlier))[1 - _RUNS_KEPT :])
    rows = [asdict(each) for each in earlier if each.run in kept] + list(map(asdict, news))
    return run.catalog.overwrite(_NEWS, _NEWS.of_rows(rows)), len(news)


def _data_faults(run: Run) -> list[str]:
    files = run.ingested
    refused = [*files.refused_sources, *(file.problem for file in files.read if file.problem)]
    return list(dict.fromkeys([*run.missing, *refused, *files.stalled, *files.cautions]))


def _last_problems(catalog: Catalog) -> str:
    """What the last night complained of. A fault that was mended, and is back, is news again."""
    runs = catalog.read(RUNS, columns=["run_id", "command", "message"])
    nights = runs.filter(pc.field("command").isin(["run", "backfill"])).sort_by("run_id")
    return (nights["message"][-1].as_py() if len(nights) else None) or ""


def _new_failures(run: Run) -> dict[str, str]:
    before = failures(run.base)
    return {metric: text for metric, text in failures(run.catalog).items() if metric not in before}


def _changes(run: Run, name: str) -> Iterator[News]:
    parts = [part for part in run.catalog.live(RECOMMENDATION_CHANGES) if part.day in run.plan]
    recorded = _recorded(run.catalog)
    for row in run.catalog.read(RECOMMENDATION_CHANGES, parts).to_pylist():
        old, new = row["old_recommendation"], row["new_recommendation"]
        if done := recorded.get((row["experiment"], row["variant"])):
            if not speaks_against(done["outcome"], new, done["_findings"] or ()):
                continue
            row["reason"] = (
                f"It was {done['outcome']}, and its data speaks against that. {row['reason']}"
            )
        if new != "keep_running" or old not in (None, new):
            kind = "withdrawn" if old == "ship" and new not in ("ship", "roll_back") else new
            yield News(
                name, kind, row["reason"], row["experiment"], row["variant"], new, row["date"]
            )


def _recorded(catalog: Catalog) -> dict[tuple[str, str], dict[str, Any]]:
    """The variants on which their teams have already acted."""
    rows = catalog.read(EXPERIMENTS, columns=["experiment", "variant", "outcome", "_findings"])
    rows = rows.filter(rows["outcome"].is_valid()).to_pylist()
    return {(row["experiment"], row["variant"]): row for row in rows}


def _summary(run: Run) -> Iterator[str]:
    recorded = _recorded(run.catalog)
    changed = [
        row
        for row in changed_advice(run.base, run.catalog)
        if not (done := recorded.get((row["experiment"], row["variant"])))
        or speaks_against(done["outcome"], row["after"], done["_findings"] or ())
    ]
    if counts := Counter(row["after"] for row in changed if row["after"]):
        cause = "A backfill changed the" if run.base.stages else "The first run has"
        parts = [
            f"{label.lower()} {counts[kind]:,}" for kind, label in KINDS.items() if counts[kind]
        ]
        yield f"{cause} advice for {count(counts.total(), 'variant')}: {', '.join(parts)}."
    for column, advice, words in _NAMED_IN_SUMMARIES:
        if names := sorted({row["experiment"] for row in changed if row[column] == advice}):
            yield f"{words} {few(names)}."
    if failed := list(_new_failures(run)):
        yield f"The audit fails for {few(failed)}."
