"""Putting the page together. Markup, style and scripts are in `page/`."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import duckdb
import jinja2
from markupsafe import Markup, escape
from pydantic_core import to_json

from amset_lib.checks.sums import MOVE_EDGES
from tasks.audit.checks import CHECKS
from tasks.recommend.history import ledger_on
from tasks.report.bounds import Scope, columns
from tasks.report.company import company_section
from tasks.report.comparisons import list_comparisons, paths
from tasks.report.experiments import (
    advice_changes,
    doubted_users,
    expected_gains,
    list_findings,
    list_variants,
    risks,
)
from tasks.report.impact import impact_block, list_holdouts
from tasks.report.metrics import read_metrics, read_rejected
from tasks.report.segments import list_segments
from warehouse import wording
from warehouse.catalog.catalog import Catalog
from warehouse.errors import UserError
from warehouse.sql.database import connect, literal

_LABELS = {"fail": "Fail", "warn": "Warn", "too_little_data": "Too little data", "pass": "Pass"}
_PAGE_SCRIPTS = [
    "elements.js",
    *(
        f"experiment/{name}.js"
        for name in ("standing", "advice", "drawings", "metrics", "segments", "holdout", "page")
    ),
]


def render_report(catalog: Catalog, *, day: date | None = None, metric: str | None = None) -> str:
    """The report after the stage of `day`, by default the last, on all metrics or on one."""
    if day is not None and day not in catalog.stages:
        ran = f"from {min(catalog.stages)} to {catalog.last_stage}" if catalog.stages else "none"
        raise UserError(f"No stage has run for {day}. Stages so far: {ran}.")
    day = day or catalog.last_stage
    metrics = read_metrics(catalog, day, metric) if day else []
    if metric is not None and not metrics:
        raise UserError(f"There is no metric {metric!r}. The table `metrics` lists them all.")
    if day is None or not metrics:
        return render_page("empty.html", {})

    scope = Scope(day, metric)
    with _connected(catalog, scope) as connection:
        blocks = _experiments(connection, catalog, scope, metrics)
        blocks["audit"] = {
            "labels": _LABELS,
            "checks": {check.name: [check.title, check.section] for check in CHECKS},
            "moveEdges": MOVE_EDGES.tolist(),
            "metrics": metrics,
            **read_rejected(connection, catalog, scope),
        }
        blocks["impact"] = impact_block(connection, catalog, scope)
    return render_page(
        "report.html",
        blocks,
        day=day,
        only=metric,
        is_past=day != catalog.last_stage,
        labels=_LABELS,
        metrics=metrics,
        ledger=ledger_on(catalog, day),
        company=company_section(catalog, day, metric),
        verdicts=Counter(each["verdict"] for each in metrics),
        totals=_totals(metrics),
        has_held_traffic=any(map(_has_held_traffic, metrics)),
        plotly=_plotly(),
    )


def render_experiment(catalog: Catalog, experiment: str, *, metric: str | None = None) -> str:
    """One experiment's page as a file of its own, with nothing left out."""
    assert catalog.last_stage
    scope = Scope(catalog.last_stage, metric, experiment)
    with _connected(catalog, scope) as connection:
        blocks = _experiments(connection, catalog, scope, read_metrics(catalog, scope.day, metric))
    return render_page("experiment.html", blocks, day=scope.day, name=experiment)


@contextmanager
def _connected(catalog: Catalog, scope: Scope) -> Iterator[duckdb.DuckDBPyConnection]:
    with connect(catalog) as connection:
        wanted = "true" if scope.metric is None else f"metric = {literal(scope.metric)}"
        connection.execute(f"CREATE MACRO in_scope(metric) AS {wanted}")
        connection.execute(f"CREATE MACRO report_day() AS DATE '{scope.day}'")
        yield connection


def _experiments(
    connection: duckdb.DuckDBPyConnection,
    catalog: Catalog,
    scope: Scope,
    metrics: Sequence[Mapping[str, Any]],
) -> dict[str, Any]:
    """The data of the list and of the pages, in blocks that a browser parses when it needs them."""
    variants, total = list_variants(connection, catalog, scope)
    comparisons = list_comparisons(connection, catalog, scope, variants)
    shown = set(comparisons["metric"].unique().to_pylist())
    told = ("name", "lifts", "good", "verdict", "finding", "corrections")
    return {
        "list": {
            "day": scope.day,
            "metric": scope.metric,
            "total": total,
            "variants": columns(variants),
        },
        "holdouts": columns(list_holdouts(catalog, scope)),
        "pages": {
            "comparisons": columns(comparisons),
            "paths": columns(paths(connection, catalog, scope), digits=4),
            "risks": columns(risks(connection, catalog, scope), digits=3),
            "gains": columns(expected_gains(connection, catalog, scope), digits=4),
            "doubted": columns(doubted_users(connection, catalog, scope)),
            "segments": columns(list_segments(connection, catalog, scope, variants), digits=4),
            "findings": columns(list_findings(connection, scope)),
            "changes": columns(advice_changes(connection)),
            "metrics": [{key: own[key] for key in told} for own in metrics if own["name"] in shown],
        },
    }


def render_page(page: str, blocks: Mapping[str, Any], **values: object) -> str:
    return _environment().get_template(page).render(blocks=blocks, **values)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tasks.report", "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"counted": wording.count, "percent": wording.percent, "prose": _prose}
    environment.filters["as_script"] = _as_script
    environment.globals |= {"asset": _asset, "page_scripts": _PAGE_SCRIPTS}
    return environment


def _totals(metrics: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    names = ("tested", "discoveries", "new_discoveries", "expected_false", "days_saved", "running")
    return {name: sum(metric["today"][name] for metric in metrics) for name in names}


def _has_held_traffic(metric: Mapping[str, Any]) -> bool:
    """Whether a check warns of held tests, which leaves the metric's verdict as it is."""
    found = (metric["findings"].get(check.name, {}) for check in CHECKS if check.contained)
    return any(each.get("verdict") == "warn" for each in found)


def _prose(text: str) -> Markup:
    """One of our own sentences, with its `backticks` as code."""
    pieces = enumerate(text.split("`"))
    return Markup().join(
        Markup("<code>{}</code>").format(piece) if at % 2 else escape(piece) for at, piece in pieces
    )


def _as_script(data: object) -> Markup:
    """JSON that cannot end its script element. Jinja's `tojson` is several times slower."""
    text = to_json(data, inf_nan_mode="null", fallback=lambda array: array.tolist())
    return Markup(text.replace(b"<", rb"\u003c").decode())


def _asset(name: str) -> Markup:
    return Markup((files("tasks.report") / "page" / name).read_text(encoding="utf-8"))


def _plotly() -> Markup:
    """Plotly's own script, found without the cost of importing its package."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("The report needs the package plotly.")
    script = Path(spec.origin).parent / "package_data" / "plotly.min.js"
    return Markup(script.read_text(encoding="utf-8"))
