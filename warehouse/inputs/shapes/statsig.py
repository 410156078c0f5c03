"""Statsig's Pulse exports: one arm a row for experiments, and two for feature gates."""

from warehouse.inputs.shapes.shape import Arm, Shape, Values
from warehouse.inputs.shapes.summaries import summary

_EXTRAS = (("dimension",), ("metric_type",))
_SPELLINGS = {
    "experiment": ("name",),
    "date": ("pst_date", "end_date"),
    "dimension": ("metric_dimension",),
}


def _gate(values: Values) -> tuple[Arm, Arm]:
    return (
        summary(values, "ctrl_units", "ctrl_mean", "ctrl_stderr", "stderr"),
        summary(values, "test_units", "test_mean", "test_stderr", "stderr"),
    )


STATSIG_EXPERIMENT = Shape(
    "Statsig's experiment rows",
    "arm",
    ("units", "mean", "stderr"),
    lambda values: summary(values, "units", "mean", "stderr", "stderr"),
    extras=_EXTRAS,
    spellings=_SPELLINGS,
)

STATSIG_GATE = Shape(
    "Statsig's feature gate rows",
    "comparison",
    ("test_units", "test_mean", "test_stderr", "ctrl_units", "ctrl_mean", "ctrl_stderr"),
    _gate,
    extras=_EXTRAS,
    spellings={**_SPELLINGS, "variant": ("rule",)},
)
