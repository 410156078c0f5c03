"""Names in amset.toml and experiments.csv that match no data."""

import difflib
import re
from collections.abc import Collection, Iterator

from tasks.settings.accepted import why_not_acceptable
from tasks.settings.details import DETAILS_FILE, read_details
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog
from warehouse.inputs.keys.segments import dimensions_in
from warehouse.rows import listing
from warehouse.tables.inputs import OBSERVATIONS
from warehouse.tables.launches import EXPERIMENTS
from warehouse.tables.logs import METRICS
from warehouse.tables.segments import SEGMENT_EFFECTS
from warehouse.wording import did_you_mean

_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\d_]+")
_NEAR = 0.75
_MOST_CAUTIONS = 10


def misnamed(settings: Settings, metrics: Collection[str]) -> dict[str, str]:
    """Each metric that seems to have missed a section which matters to launches, and its name."""
    usual, plain = settings.defaults, [name for name in metrics if name not in settings.metrics]
    folded = {name.casefold(): name for name in plain}
    found: dict[str, str] = {}
    for name, own in settings.metrics.items():
        if own.guardrail or own.good != usual.good:
            if name not in metrics:
                found |= {metric: name for metric in plain if _is_near(name, metric)}
            elif name.casefold() in folded:
                found[folded[name.casefold()]] = name
    return found


def unmatched(catalog: Catalog, settings: Settings) -> list[str]:
    """A sentence for each such name, with the nearest that does match."""
    metrics = set(catalog.read(METRICS)["metric"].to_pylist())
    if metrics:
        metrics |= settings.measured.keys()  # Their first rows may be a window away.
    found: list[str] = []
    for place, name, known in _names(catalog, settings, metrics) if metrics else ():
        if name not in known and len(found) < _MOST_CAUTIONS:
            near = [each for each in sorted(metrics) if known is metrics and _is_near(name, each)]
            hint = f"Did you mean {near[0]!r}?" if near else did_you_mean(name, sorted(known))
            found.append(f"{place} matches no data. {hint}".rstrip())
    return found


def ignored_details(catalog: Catalog, settings: Settings) -> list[str]:
    """A sentence for each column, value or code in experiments.csv that has no effect."""
    codes = listing(read_details(catalog, settings.details)["accepted_findings"])
    faults = [f"{DETAILS_FILE}: {fault}" for fault in map(why_not_acceptable, codes) if fault]
    return [*(settings.details.cautions if settings.details else ()), *faults]


def _names(
    catalog: Catalog, settings: Settings, metrics: set[str]
) -> Iterator[tuple[str, str, set[str]]]:
    for name in settings.metrics:
        yield f"amset.toml: [metrics.{name}]", name, metrics
    if chosen := settings.launch.blocking_dimensions:
        found = catalog.read(SEGMENT_EFFECTS, columns=["dimension"])["dimension"].unique()
        dimensions = {name for each in found.to_pylist() for name in dimensions_in(each)}
        for name in chosen if dimensions else ():
            yield f"amset.toml: the blocking dimension {name!r}", name.lower(), dimensions
    details = read_details(catalog, settings.details)
    for name in details["primary_metric"].unique().drop_null().to_pylist():
        yield f"{DETAILS_FILE}: the primary metric {name!r}", name, metrics
    if len(details):
        unstaged = [part for part in catalog.live(OBSERVATIONS) if part.day not in catalog.stages]
        tables = (
            catalog.read(table, parts, columns=["experiment"])
            for table, parts in ((EXPERIMENTS, None), (OBSERVATIONS, unstaged))
        )
        experiments = {name for each in tables for name in each["experiment"].unique().to_pylist()}
        for name in details["experiment"].to_pylist():
            yield f"{DETAILS_FILE}: the experiment {name!r}", name, experiments


def _is_near(one: str, other: str) -> bool:
    """Judged by the words in which they differ, so `error_rate` is not near `order_rate`."""
    first, second = (
        [re.sub("e?s$", "", word.lower()) or word for word in _WORD.findall(name)]
        for name in (one, other)
    )
    rests = [
        "".join(word for word in own if word not in rival)
        for own, rival in ((first, second), (second, first))
    ]
    return not all(rests) or difflib.SequenceMatcher(None, rests[0], rests[1]).ratio() >= _NEAR
