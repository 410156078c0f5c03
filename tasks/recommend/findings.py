"""Findings in words: each check's message and remedy, with its facts filled in."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property
from string import Formatter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from amset_lib.launch.advice import Advice
from amset_lib.launch.findings import NO_COMPARISON, Facts, Severity
from warehouse.wording import did_you_mean, percent

# Stands for the metric, so that a reason can name several in one sentence. No id holds it.
METRIC = "\ud800"


class Finding(NamedTuple):
    """Its `message` and `remedy` have `METRIC` where the metric belongs."""

    code: str
    severity: Severity
    metric: str | None
    message: str
    remedy: str

    def record(self) -> dict[str, str | None]:
        """As the table `findings` has it."""
        return {
            "metric": self.metric,
            "code": self.code,
            "severity": self.severity.name.lower(),
            "message": self.message.replace(METRIC, self.metric or ""),
            "remedy": self.remedy.replace(METRIC, self.metric or "") or None,
        }


@dataclass(frozen=True, eq=False)
class Wording:
    """A day's advice, and the names that it needs to be put in words.

    Attributes:
        variants: Each one's key and details.
        comparisons: The rows behind the advice's readings.
        twins: For a metric that seems misnamed, the section that it may have missed.
        known_metrics: All that the day's stage covers.
    """

    advice: Advice
    variants: pa.Table
    comparisons: pa.Table
    twins: Mapping[str, str]
    known_metrics: Sequence[str]

    @cached_property
    def metrics(self) -> list[str]:
        return list(self.comparisons["metric"].to_pylist())

    def name(self, column: str, variant: int) -> str:
        return str(self.variants[column][variant].as_py())

    def size(self, effect: float, comparison: int) -> str:
        if np.isinf(effect):
            return "any amount"
        is_lift = not np.isnan(self.advice.variants.readings.state.baseline[comparison])
        return f"{float(f'{100 * effect:.2g}'):g}%" if is_lift else f"{float(f'{effect:.2g}'):g}"

    def signed(self, effect: float, comparison: int) -> str:
        return "+" * bool(effect > 0) + self.size(effect, comparison)

    @np.errstate(all="ignore")
    def findings(self) -> dict[int, list[Finding]]:
        """By variant, the gravest first."""
        found, variants = self.advice.findings, self.advice.variants
        facts_of = cache(lambda check: check.facts(check.subject(variants)))
        worded = defaultdict(list)
        for at in np.argsort(-found.severity, kind="stable").tolist():
            check, severity = found.check[at], Severity(found.severity[at])
            place = _Place(self, facts_of(check), int(found.variant[at]), int(found.comparison[at]))
            message, remedy = place.fill(check.message), place.fill(check.remedy).strip()
            if found.is_accepted[at]:
                message, remedy = f"{message} That has been accepted.", ""
            elif check.severity == Severity.ROLL_BACK != severity:
                message += " But that data is in doubt."
            worded[place.variant].append(
                Finding(check.code, severity, place.metric, message, remedy)
            )
        return worded

    @cached_property
    def faults(self) -> dict[int, str]:
        """For each variant, why the first of its untested comparisons is so."""
        readings = self.advice.variants.readings
        rows = np.flatnonzero(readings.untested)[::-1]
        reasons = self.comparisons["reason"].take(rows).to_pylist()
        return dict(zip(readings.variant[rows].tolist(), reasons, strict=True))


class _Place(Formatter):
    """Fills in a template for one finding.

    A field is one of its check's facts, or else one of the properties below. Besides Python's
    own, its format can be `size`, `signed`, `percent`, `day`, `data`, `variant`, or `text` for a
    template.
    """

    def __init__(self, wording: Wording, facts: Facts, variant: int, comparison: int) -> None:
        self._wording, self._facts = wording, facts
        self.variant, self._comparison = variant, comparison
        self.metric = None if comparison == NO_COMPARISON else wording.metrics[comparison]

    def fill(self, template: str) -> str:
        text = template.replace("{metric}", METRIC)
        return self.format(text) if "{" in text else text  # Most have no other field.

    def get_value(self, key: Any, args: Any, kwargs: Any) -> Any:
        if key in self._facts:
            return self._facts[key][self.variant if self.metric is None else self._comparison]
        return getattr(self, key)

    def format_field(self, value: Any, format_spec: str) -> str:
        formats: dict[str, Callable[[Any], str]] = {
            "size": lambda effect: self._wording.size(effect, self._comparison),
            "signed": lambda effect: self._wording.signed(effect, self._comparison),
            "percent": percent,
            "day": lambda day: str(date.fromordinal(day)),
            "data": _more_data,
            "variant": lambda variant: self._wording.name("variant", variant),
            "text": self.fill,
        }
        return formats[format_spec](value) if format_spec in formats else format(value, format_spec)

    @property
    def fault(self) -> str:
        """Why a guard holds the comparison, or it cannot be tested."""
        if self.metric is None:
            return self._wording.faults.get(self.variant) or ""
        return self._cell("reason") or ""

    @property
    def section(self) -> str:
        return self._wording.twins[self.metric or ""]

    @property
    def in_this_phase(self) -> str:
        return " in this phase" if self._wording.name("phase", self.variant) else ""

    @property
    def primary_metric(self) -> str:
        return self._wording.name("primary_metric", self.variant)

    @property
    def nearest_metric(self) -> str:
        return did_you_mean(self.primary_metric, self._wording.known_metrics)

    @property
    def elsewhere(self) -> str:
        """Under which other keys the rows of a missing metric come."""
        for key in ("experiment", "phase", "variant"):
            theirs = self._cell(f"its_{key}")
            if theirs is not None and theirs != self._wording.name(key, self.variant):
                place = f"the {key} {theirs}" if theirs else "no phase"
                return f" The rows for {METRIC} name {place}."
        return " Only the control has any."

    def _cell(self, column: str) -> str | None:
        text: str | None = self._wording.comparisons[column][self._comparison].as_py()
        return text


def _more_data(growth: float) -> str:
    return (
        f"about {float(f'{growth:.2g}'):g} times the data"
        if np.isfinite(growth)
        else "far more users than waiting would bring"
    )
