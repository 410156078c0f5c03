"""The segments that may stand against a day's variants."""

from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.launch.readings import Readings
from amset_lib.segments.harm import SUSPECT_Z, SegmentReadings
from tasks.recommend.standing import Standing
from tasks.segments.evidence import revised
from tasks.settings.schema import LaunchSettings, Settings
from tasks.state.settled import holding
from warehouse.catalog.catalog import Catalog
from warehouse.inputs.keys.segments import UNNAMED, dimensions_in
from warehouse.rows import among, distinct, matches, places
from warehouse.tables.inputs import SEGMENT_OBSERVATIONS
from warehouse.tables.schema import KEY_NAMES, SEGMENT_KEY, VARIANT_KEY
from warehouse.tables.segments import SEGMENT_EFFECTS

_COLUMNS = [
    *SEGMENT_KEY,
    *("z", "raw_effect", "raw_se", "effect", "share", "count_c", "count_t", "uneven_split"),
]


def segment_news(catalog: Catalog, settings: Settings, day: date) -> pa.Table:
    """The experiments whose segments have new or changed rows for the stage of `day`."""
    if not catalog.recorded(SEGMENT_OBSERVATIONS):
        return SEGMENT_OBSERVATIONS.empty.select(["experiment"])
    today = [part for part in catalog.seen_by(SEGMENT_OBSERVATIONS, day) if part.day == day]
    rows = catalog.read(SEGMENT_OBSERVATIONS, today, columns=["experiment"])
    rows = pa.concat_tables([rows, revised(catalog, settings, day).select(["experiment"])])
    return distinct(rows, ["experiment"])


def suspect_segments(standing: Standing, day: date) -> pa.Table:
    """In order, all segments of the variants that have one which might be a finding."""
    catalog, variants = standing.reader.catalog, standing.variants
    if parts := catalog.seen_by(SEGMENT_EFFECTS, day):
        parts = holding(catalog, parts, pc.unique(variants["experiment"]))
    rows = catalog.read(SEGMENT_EFFECTS, parts, columns=_COLUMNS)
    if not len(rows):
        return rows
    suspects = rows.filter((pc.abs(pc.field("z")) >= SUSPECT_Z) | pc.field("uneven_split"))
    suspects = suspects.filter(matches(suspects, variants, VARIANT_KEY))
    return distinct(rows.filter(matches(rows, suspects, VARIANT_KEY)), SEGMENT_KEY)


def their_comparisons(standing: Standing, segments: pa.Table) -> pa.Table:
    rows = standing.comparisons_of(pc.unique(segments["experiment"]))
    return rows.filter(matches(rows, segments, KEY_NAMES))


def segment_readings(
    segments: pa.Table, comparisons: pa.Table, readings: Readings, launch: LaunchSettings
) -> SegmentReadings:
    """Those that have an overall comparison among the `comparisons` behind these readings."""
    if not len(segments := segments.filter(matches(segments, comparisons, KEY_NAMES))):
        return SegmentReadings.none()
    comparison = places(segments, comparisons, KEY_NAMES)
    factor = np.nan_to_num(readings.state.se_factor, nan=1)[comparison]
    dimension, level = segments["dimension"], segments["segment"]
    qualified = pc.binary_join_element_wise(level, " (", dimension, ")", "")

    may_block = np.ones(len(segments), bool)
    if launch.blocking_dimensions is not None:
        chosen = {name.lower() for name in launch.blocking_dimensions}
        names = dimension.unique().to_pylist()
        may_block = among(dimension, [name for name in names if dimensions_in(name) & chosen])
    control, treated = segments["count_c"].to_numpy(), segments["count_t"].to_numpy()
    with np.errstate(all="ignore"):
        split = treated / (control + treated)
    return SegmentReadings(
        comparison,
        name=pc.if_else(pc.equal(dimension, UNNAMED), level, qualified).to_numpy(),
        z=segments["z"].to_numpy() / factor,
        raw_se=segments["raw_se"].to_numpy() * factor,
        may_block=may_block,
        split=split,
        is_uneven=segments["uneven_split"].to_numpy(),
        **{name: segments[name].to_numpy() for name in ("raw_effect", "effect", "share")},
    )
