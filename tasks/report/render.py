"""Putting the page together. Markup, style and scripts are in `page/`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from amset_lib.checks.sums import MOVE_EDGES
from tasks.audit.checks import CHECKS
from tasks.report.listings import read_listings
from tasks.report.metrics import read_metrics
from warehouse import wording
from warehouse.catalog.catalog import Catalog
from warehouse.errors import UserError

_LABELS = {"fail": "Fail", "warn": "Warn", "too_little_data": "Too little data", "pass": "Pass"}


def render_report(catalog: Catalog, *, day: date | None = None, metric: str | None = None) -> str:
    """The report after the stage of `day`, by default the last, on all metrics or on one."""
    if day is not None and day not in catalog.stages:
        ran = f"from {min(catalog.stages)} to {catalog.last_stage}" if catalog.stages else "none"
        raise UserError(f"No stage has run for {day}. Stages so far: {ran}.")
    day = day or catalog.last_stage
    metrics = read_metrics(catalog, day, metric) if day else []
    if metric is not None and not metrics:
        raise UserError(f"There is no metric {metric!r}. The table `metrics` lists them all.")
    environment = _environment()
    if day is None or not metrics:
        return environment.get_template("empty.html").render()

    listings = read_listings(catalog, day, metric)
    data = {
        "day": day,
        "labels": _LABELS,
        "checks": {check.name: [check.title, check.section] for check in CHECKS},
        "moveEdges": MOVE_EDGES.tolist(),
        "metrics": metrics,
        **listings,
    }
    return environment.get_template("report.html").render(
        data,
        only=metric,
        is_past=day != catalog.last_stage,
        verdicts=Counter(each["verdict"] for each in metrics),
        totals=_totals(metrics),
        data=data,
        plotly=_plotly(),
    )


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tasks.report", "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"counted": wording.count, "percent": wording.percent, "prose": _prose}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "default": str}
    environment.globals["asset"] = _asset
    return environment


def _totals(metrics: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    names = ("tested", "discoveries", "new_discoveries", "expected_false", "days_saved", "running")
    return {name: sum(metric["today"][name] for metric in metrics) for name in names}


def _prose(text: str) -> Markup:
    """One of our own sentences, with its `backticks` as code."""
    pieces = enumerate(text.split("`"))
    return Markup().join(
        Markup("<code>{}</code>").format(piece) if at % 2 else escape(piece) for at, piece in pieces
    )


def _asset(name: str) -> Markup:
    return Markup((files("tasks.report") / "page" / name).read_text(encoding="utf-8"))


def _plotly() -> Markup:
    """Plotly's own script, found without the cost of importing its package."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("The report needs the package plotly.")
    script = Path(spec.origin).parent / "package_data" / "plotly.min.js"
    return Markup(script.read_text(encoding="utf-8"))
