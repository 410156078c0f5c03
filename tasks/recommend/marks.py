"""What only names, settings and other tables show, as marks on a day's notable comparisons."""

from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.arrays import Mask
from amset_lib.constants import Z_95
from amset_lib.launch.readings import Readings
from amset_lib.launch.variants import Known
from tasks.recommend.awaited import measured_marks
from tasks.recommend.completeness import gaps
from tasks.recommend.standing import Standing
from tasks.recommend.withdrawn import withdrawn_evidence
from tasks.settings.details import of_kind
from warehouse.inputs.comparing.cautions import UNASSIGNED
from warehouse.inputs.comparing.controls import NO_CONTROL
from warehouse.rows import among, codes, day_numbers, distinct, listing, matches, places
from warehouse.tables.logs import METRICS
from warehouse.tables.schema import KEY_NAMES, TEXT, VARIANT_KEY

_SECOND_CONTROL = r"(?i)^(control|ctrl)([ _.-]?\d\d?|[ _.-][a-z])$"
"""As in control_2, control2 and Control B."""


def marked_readings(standing: Standing, day: date, *, also: pa.Table) -> tuple[pa.Table, Readings]:
    """The notable comparisons in order and `also` these, with placeholders for other marks."""
    variants, reader = standing.variants, standing.reader
    rows = standing.notable.filter(matches(standing.notable, variants, VARIANT_KEY))
    marked = gaps(standing, day) | measured_marks(standing, day)
    marked |= {
        "withdrawn_rows": withdrawn_evidence(standing, day),
        "unmeasured_guardrail": _unmeasured_guardrails(standing, rows),
        "mixed_units": _mixed_units(standing, rows),
    }
    rows = pa.concat_tables([rows, also])
    stored = rows.append_column("is_stored", pa.repeat(True, len(rows)))
    rows = distinct(
        pa.concat_tables([stored, *marked.values()], promote_options="default"), KEY_NAMES
    )
    marks = {code: matches(rows, keys, KEY_NAMES) for code, keys in marked.items()}
    marks["lacks_control"] = pc.ends_with(rows["reason"], NO_CONTROL).fill_null(False).to_numpy()
    marks["placeholder"] = rows["is_stored"].is_null().to_numpy()
    return rows, reader.readings(rows, places(rows, variants, VARIANT_KEY), len(variants), marks)


def known_of(standing: Standing, *, launched: Mask) -> Known:
    variants, settings = standing.variants, standing.reader.settings
    everywhere = dict.fromkeys(settings.defaults.accepted_findings, np.ones(len(variants), bool))
    is_second_control = pc.match_substring_regex(variants["variant"], _SECOND_CONTROL).to_numpy()
    return Known(
        experiment=codes([variants], ["experiment"])[0],
        test=codes([variants], ["experiment", "phase"])[0],
        min_days=variants["min_days"].fill_null(settings.launch.min_days).to_numpy(),
        launched=launched,
        is_aa=variants["is_aa"].to_numpy() | is_second_control,
        is_no_harm=among(variants["kind"], ["no_harm"]),
        is_holdout=among(variants["kind"], ["holdout"]),
        ended_on=day_numbers(variants["ended_on"]),
        seems_unassigned=among(pc.utf8_lower(variants["variant"]), UNASSIGNED),
        accepted=listing(variants["accepted_findings"]) | everywhere,
    )


def _unmeasured_guardrails(standing: Standing, notable: pa.Table) -> pa.Table:
    """For each variant that may ship, the guardrails of the settings that it has no rows for."""
    names = [name for name, own in standing.reader.settings.metrics.items() if own.guardrail]
    may_gain = notable.filter((pc.field("_direction") != 0) | (pc.abs(pc.field("z")) >= Z_95))
    needs_none = notable.filter(of_kind(notable, standing.reader.details, "no_harm"))
    variants = distinct(pa.concat_tables([may_gain, needs_none]), VARIANT_KEY)
    variant, metric = np.indices((len(variants), len(names))).reshape(2, -1)
    keys = variants.select(VARIANT_KEY).take(variant)
    keys = keys.append_column("metric", pa.array(names, TEXT).take(metric))
    return keys.filter(~matches(keys, notable, KEY_NAMES))


def _mixed_units(standing: Standing, notable: pa.Table) -> pa.Table:
    reader = standing.reader
    readings = reader.readings(notable, np.zeros(len(notable), np.intp), 1)
    is_tested = readings.is_guardrail & ~readings.untested
    is_arms = ~np.isnan(readings.state.baseline)

    def first_came_as(scale: str) -> list[str]:
        metrics = reader.catalog.read(METRICS).filter(pc.field("scale") == scale)
        return list(metrics["metric"].to_pylist())

    metric = notable["metric"]
    with_arms = [*first_came_as("arms"), *metric.filter(is_tested & is_arms).unique().to_pylist()]
    is_odd = np.where(is_arms, among(metric, first_came_as("estimate")), among(metric, with_arms))
    return notable.select(KEY_NAMES).filter(is_tested & is_odd)
