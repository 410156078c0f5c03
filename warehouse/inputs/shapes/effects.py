"""Rows that give the difference itself: a z-score, or an estimate and its standard error."""

from warehouse.inputs.shapes.shape import Effect, Shape

ESTIMATES = Shape(
    "estimates",
    "comparison",
    ("estimate", "se"),
    lambda values: Effect(values.need("estimate"), values.need("se", signed=False)),
    spellings={"se": ("stderr", "std_error", "standard_error")},
)

Z_SCORES = Shape(
    "z-scores",
    "comparison",
    ("z",),
    lambda values: Effect(values.need("z")),
    spellings={"z": ("z_score", "z_stat", "z_value")},
)
