"""The shapes that a table can have. To add one, write its `Shape` and list it here."""

from warehouse.inputs.shapes.effects import ESTIMATES, Z_SCORES
from warehouse.inputs.shapes.growthbook import GROWTHBOOK, GROWTHBOOK_EXPORT
from warehouse.inputs.shapes.statsig import STATSIG_EXPERIMENT, STATSIG_GATE, STATSIG_RESULTS
from warehouse.inputs.shapes.summaries import CONVERSIONS, ONE_ARM, TWO_ARMS
from warehouse.inputs.shapes.sums import SUMS

# A file with the columns of several is read as the first: arms say more than their difference.
SHAPES = (
    TWO_ARMS,
    STATSIG_GATE,
    GROWTHBOOK,
    STATSIG_EXPERIMENT,
    *ONE_ARM,
    SUMS,
    CONVERSIONS,
    GROWTHBOOK_EXPORT,
    STATSIG_RESULTS,
    ESTIMATES,
    Z_SCORES,
)
PLAIN_SHAPES = (TWO_ARMS, *ONE_ARM, SUMS, CONVERSIONS, ESTIMATES, Z_SCORES)
"""Those that are no other platform's."""
