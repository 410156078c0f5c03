"""What the audit shows of the launches' model: its checks, and what it has learned."""

from datetime import date
from statistics import fmean
from typing import Any

import pyarrow.compute as pc

from tasks.audit.company import company_checks_on
from tasks.audit.company_checks import COMPANY_CHECKS
from tasks.audit.correlations import correlations_on
from tasks.audit.finding import Verdict
from tasks.state.launch_priors import latest_fit, serving_from
from warehouse.catalog.catalog import Catalog

_MOST_PAIRS = 6
# A weaker correlation is of no interest to an owner.
_LEAST_CORRELATION = 0.2
# With fewer, the shares are mostly the defaults.
_LEAST_VARIANTS = 30
_LEARNED = ["variants", "moved", "lasting_gains", "fading_share"]


def company_section(catalog: Catalog, day: date, only: str | None) -> dict[str, Any] | None:
    """None for a day that had no launch priors. With `only`, the pairs are that metric's."""
    if not (folds := latest_fit(catalog, day, _LEARNED)):
        return None
    titles = {check.__name__: title for check, title in COMPANY_CHECKS.items()}
    checks = company_checks_on(catalog, day).to_pylist()

    pairs = correlations_on(catalog, day)
    if only is not None:
        pairs = pairs.filter((pc.field("metric") == only) | (pc.field("other_metric") == only))
    close = pairs.filter(pc.abs(pc.field("noise")) >= _LEAST_CORRELATION)
    closest = pc.array_sort_indices(pc.abs(close["noise"]), order="descending")[:_MOST_PAIRS]
    return {
        "checked_on": serving_from(catalog, day),
        "checks": [row | {"title": titles[row["check_name"]]} for row in checks],
        "fails": any(row["verdict"] == Verdict.FAIL for row in checks),
        "warns": any(row["verdict"] == Verdict.WARN for row in checks),
        "learned": {name: fmean(fold[name] for fold in folds) for name in _LEARNED},
        "has_learned": min(fold["variants"] for fold in folds) >= _LEAST_VARIANTS,
        "pairs": close.take(closest).to_pylist(),
        "close_pairs": len(close),
        "known_pairs": len(pairs),
    }
