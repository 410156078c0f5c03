"""Statsig's tables: Pulse exports of experiments and of feature gates, and its daily results."""

from warehouse.inputs.shapes.shape import Arm, Shape, Values
from warehouse.inputs.shapes.summaries import summary
from warehouse.inputs.witnesses.statistics import Z_95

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


def _results(values: Values) -> tuple[Arm, Arm]:
    """The table gives no variances, only the half-width of an interval for the difference."""
    users = values.count("control_units"), values.count("test_units")
    control, difference = values.need("control_mean"), values.need("absolute_delta")
    se = values.need("absolute_delta_ci", signed=False) / Z_95
    variance = se**2 / (1 / users[0] + 1 / users[1])
    return (
        Arm(users[0], control, variance / users[0]),
        Arm(users[1], control + difference, variance / users[1]),
    )


STATSIG_RESULTS = Shape(
    "Statsig's daily results",
    "comparison",
    ("control_units", "test_units", "control_mean", "absolute_delta", "absolute_delta_ci"),
    _results,
    extras=(("absolute_delta_p_value",), ("metric_type",)),
    spellings={"variant": ("test_group_name",), "team": ("experiment_team",)},
    interval=("absolute_delta", "absolute_delta_ci"),
)
