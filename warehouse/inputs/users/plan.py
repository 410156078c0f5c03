"""What is asked of a per-user file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from warehouse.inputs.columns import fold


@dataclass(frozen=True)
class PerUser:
    """How to reduce a file.

    Attributes:
        metrics: The columns to test, or ratios of two, as `margin/orders`.
        experiment: For a file with no such column.
        covariates: For some of the metrics, the column of the same measure from before the test.
        caps: For some of them, the largest value that a user can count for.
        blanks: What an empty value means.
        default_experiment: The name to use if neither a column nor `experiment` gives one.
    """

    metrics: Sequence[str]
    experiment: str | None = None
    covariates: Mapping[str, str] = field(default_factory=dict)
    caps: Mapping[str, float] = field(default_factory=dict)
    blanks: Literal["refuse", "zero", "skip"] = "refuse"
    default_experiment: str = ""

    def terms(self, header: Sequence[str]) -> dict[str, list[str]]:
        """Each metric's column, or its numerator and denominator. A column's name may have a /."""
        with_slash = {fold(name) for name in header if "/" in name}

        def of(metric: str) -> list[str]:
            halves = [half.strip() for half in metric.split("/")]
            is_ratio = len(halves) == 2 and all(halves) and fold(metric) not in with_slash
            return halves if is_ratio else [metric]

        return {metric: of(metric) for metric in self.metrics}

    def columns(self, header: Sequence[str]) -> list[str]:
        """Those that hold values."""
        terms = [name for own in self.terms(header).values() for name in own]
        return list(dict.fromkeys([*terms, *self.covariates.values()]))
