"""The checks on newly read files that need the rest of the data to judge by."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cache, partial

import pyarrow as pa
import pyarrow.compute as pc

from warehouse.catalog.catalog import Catalog
from warehouse.errors import InputError
from warehouse.inputs.keys.spellings import likeness
from warehouse.inputs.reading import Reading
from warehouse.inputs.settings import InputSettings
from warehouse.intake import stray_dates, totals
from warehouse.intake.store import Intake
from warehouse.tables.inputs import OBSERVATIONS

# A wrong `totals` shows in a warehouse's first days, or not at all.
_YOUNG_DAYS = 14


def screen(
    intakes: Sequence[Intake],
    catalog: Catalog,
    settings: InputSettings,
    scales: Mapping[str, str],
    *,
    first_stage: date | None,
    today: date,
) -> tuple[list[Reading | InputError], dict[str, str]]:
    """Each reading without its stray dates, or why it is refused; and every metric's scale."""
    # Days that a misreading brought, and that no stage has run, are about to be withdrawn.
    misread = stray_dates.rows_by_day(intake.misread for intake in intakes if intake.misread)
    strays = stray_dates.stray_days(
        stray_dates.rows_by_day(intake.reading for intake in intakes),
        known=[day for day in catalog.data_days if day not in misread or day in catalog.stages],
        first_stage=first_stage,
        today=today,
        max_gap_days=settings.max_gap_days,
    )
    readings = [stray_dates.reject_days(intake.reading, strays) for intake in intakes]
    across_files = _totals_across_files(readings, catalog, settings, first_stage or date.min)
    latest_ids = cache(partial(_latest_ids, catalog))
    results: list[Reading | InputError] = []
    scales = dict(scales)
    for reading in readings:
        try:
            stray_dates.check_span(reading)
            if settings.check_totals and totals.has_counts(reading.observations):
                own = totals.contradiction(reading.observations, settings)
                if own or across_files:
                    raise InputError(f"{reading.name}: {own or across_files}")
            _check_float_ids(reading, latest_ids)
            scales |= _new_scales(reading, scales)
            cautions = [*reading.cautions, *_mixed_shapes(reading, scales, catalog)]
            results.append(replace(reading, cautions=cautions))
        except InputError as error:
            results.append(error)
    return results, scales


def _totals_across_files(
    readings: Sequence[Reading], catalog: Catalog, settings: InputSettings, first: date
) -> str | None:
    """Files of one day each show a series only together. One metric's counts are enough."""
    days = [day for day in catalog.data_days if day >= first]
    tables = [r.observations for r in readings if totals.has_counts(r.observations)]
    tables = [rows for rows in tables if rows["date"][0] == rows["date"][-1]]
    if not settings.check_totals or not tables or len(days) > _YOUNG_DAYS:
        return None
    metric = tables[0]["metric"][0].as_py()
    new = pa.concat_tables(rows.select(totals.COLUMNS) for rows in tables)
    new = new.filter(pc.equal(new["metric"], metric))
    replaced = new["date"].unique().to_pylist()
    parts = [p for day in days if day not in replaced for p in catalog.of_day(OBSERVATIONS, day)]
    stored = catalog.read(OBSERVATIONS, parts, metrics=[metric], columns=totals.COLUMNS)
    return totals.contradiction(pa.concat_tables([stored, new]), settings)


def _new_scales(reading: Reading, scales: Mapping[str, str]) -> dict[str, str]:
    """The scale of each metric that this file brings. One prior cannot serve z and effects."""
    if not len(reading.observations):
        return {}
    scale = reading.observations["scale"][0].as_py()
    metrics = reading.observations["metric"].unique().to_pylist()
    for metric in metrics:
        if (scales.get(metric, scale) == "z") != (scale == "z"):
            now, then = ("z-scores", "effects") if scale == "z" else ("effects", "z-scores")
            raise InputError(
                f"{reading.name}: it gives {now} for the metric `{metric}`, but earlier files "
                f"gave {then}. Use the earlier shape, or another metric name."
            )
    new = [metric for metric in metrics if metric not in scales]
    if new and scales:
        _check_spelling(reading, new, sorted(scales.keys() - metrics))
    return dict.fromkeys(new, scale)


def _mixed_shapes(reading: Reading, scales: Mapping[str, str], catalog: Catalog) -> list[str]:
    """Arms give lifts, and a metric's prior and margin can have only one unit."""
    if not len(rows := reading.observations):
        return []
    scale = rows["scale"][0].as_py()
    mixed = {metric for metric in rows["metric"].unique().to_pylist() if scales[metric] != scale}
    if mixed:  # Say so when it begins, and not every night.
        latest = _latest(catalog, ["metric", "scale"]).filter(pc.field("scale") == scale)
        mixed -= set(latest["metric"].unique().to_pylist())
    return [
        f"The metric `{metric}` comes both as arms and as estimates. The estimates must be lifts, "
        "such as 0.02 for 2%, or its prior and margin will misread them."
        for metric in sorted(mixed)
    ]


def _latest(catalog: Catalog, columns: Sequence[str]) -> pa.Table:
    parts = [p for day in catalog.data_days[-1:] for p in catalog.of_day(OBSERVATIONS, day)]
    return catalog.read(OBSERVATIONS, parts, columns=columns)


def _latest_ids(catalog: Catalog, column: str) -> set[str]:
    return set(_latest(catalog, [column])[column].unique().to_pylist())


def _check_float_ids(reading: Reading, latest_ids: Callable[[str], set[str]]) -> None:
    """One null makes a data frame write the id 7 as 7.0, which would start the series again."""
    for column in ("experiment", "variant"):
        names = reading.observations[column].unique()
        for name in names.filter(pc.ends_with(names, ".0")).to_pylist():
            whole, stored = name.removesuffix(".0"), latest_ids(column)
            if whole in stored and name not in stored and pc.index(names, whole).as_py() < 0:
                raise InputError(
                    f"{reading.name}: it names the {column} `{name}`, which earlier files spell "
                    f"`{whole}`. Export ids as text."
                )


def _check_spelling(reading: Reading, new: Sequence[str], others: Sequence[str]) -> None:
    """`Revenue` today and `revenue` yesterday would be two families, with two sets of settings."""
    alike = pc.index_in(likeness(pa.array(new)), likeness(pa.array(others, pa.string())))
    for metric, at in zip(new, alike.to_pylist(), strict=True):
        if at is not None:
            raise InputError(
                f"{reading.name}: it names the metric `{metric}`, which earlier files spell "
                f"`{others[at]}`. Use that spelling, or a name that clearly differs."
            )
