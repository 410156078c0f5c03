"""Tables that come with no warehouse, and need only the keys that tell their rows apart."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from tasks.ingest.sources import FileOptions, Source
from tasks.ingest.step import ingest
from tasks.ingest.users import summarised
from tasks.planning.calendar import today
from tasks.planning.freshness import missing_totals
from tasks.run import Run
from tasks.settings.details import read_details, with_ends
from tasks.settings.schema import Settings
from warehouse.errors import InputError
from warehouse.inputs.arrays import combine
from warehouse.inputs.columns import ATTRIBUTES
from warehouse.inputs.formats.cells import Cells
from warehouse.inputs.keys.paths import stem_of
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.read import Table, refusals
from warehouse.inputs.refusal import listed
from warehouse.inputs.settings import InputSettings
from warehouse.inputs.shapes.summaries import CONVERSIONS
from warehouse.inputs.users.plan import PerUser
from warehouse.rows import dates, day_numbers, matches
from warehouse.tables.inputs import OBSERVATIONS
from warehouse.wording import few

SOME_START = date(2020, 1, 6)
"""Day 1 of a table that counts days since the start, unless another is given."""

_WITHIN_A_TEST = {"metric", "metric_type", "variant", "phase", "dimension", "segment", *ATTRIBUTES}


def ingest_standalone(
    run: Run, sources: Sequence[Source], *, day: date | None = None, start: date = SOME_START
) -> Run:
    """Undated rows are final, and dated on `day` or today. Any fault in a file stops the whole."""
    day, completed, ignored = day or today(run.settings.timezone), [], []
    for source in sources:
        table = _open(source, run.settings.input)
        flags = _flags(source, table, day, start, is_alone=len(sources) == 1)
        completed.append(replace(source, flags=flags))
        ignored += table.cells.layout.ignored
    run = ingest(run, completed)
    run.ingested.ignored = list(dict.fromkeys(ignored))
    empty = [f"{each.file}: it has no rows." for each in run.ingested.read if not each.rows]
    if problems := run.ingested.problems or (empty if len(empty) == len(sources) else []):
        raise InputError("\n".join(problems))
    lacking = missing_totals(run.catalog, run.catalog.data_days)
    if lacking and not run.catalog.data_days:
        raise InputError(f"{few([each.name for each in sources])}: {lacking[0]}")
    run.ingested.cautions += lacking
    return run.with_(settings=_with_ends_in_reach(run))


def ingest_users(run: Run, sources: Sequence[Source], plan: PerUser) -> Run:
    """A file with a row for each user, as the final look at its tests."""
    plan = replace(plan, default_experiment=stem_of(sources[0].name))
    with summarised(sources, plan, run.settings.input) as (source, summary):
        run = ingest_standalone(run, [source])
    run.ingested.cautions += summary.cautions
    return run


def ingest_conversions(run: Run, sources: Sequence[Source], columns: Sequence[str]) -> Run:
    """Tables with a column of conversions for each metric. They are read once for each."""
    given, cautions = run.settings.input, []
    for column in columns:
        own = given.model_copy(update={"columns": given.columns | {"conversions": column}})
        run = run.with_(settings=run.settings.model_copy(update={"input": own}))
        run = ingest_standalone(run, [_for_column(each, column, own) for each in sources])
        cautions += run.ingested.cautions
    return run.with_(ingested=replace(run.ingested, cautions=cautions, ignored=[]))


def _for_column(source: Source, column: str, settings: InputSettings) -> Source:
    layout = _open(source, settings).cells.layout
    if "conversions" not in layout.mapped or layout.shape is not CONVERSIONS:
        raise InputError(
            f"{source.name}: --conversions needs a column `{column}` beside each arm's users. "
            f"The header has {listed(list(layout.header), 20)}."
        )
    if "metric" in layout.positions:
        raise InputError(f"{source.name}: it names its metrics, so leave out --conversions.")
    flags = (source.flags or FileOptions()).model_copy(update={"metric": column})
    return replace(source, flags=flags)


def _open(source: Source, settings: InputSettings) -> Table:
    with source.fetch() as path, refusals(source.name):
        return Table.open(path, settings, name=source.name)


def _with_ends_in_reach(run: Run) -> Settings:
    """No later day will run, so a test that has ended since the newest row ends with that row.

    One whose rows are final needs no end, and their date may only be a stand-in.
    """
    catalog, settings = run.catalog, run.settings
    details = read_details(catalog, settings.details)
    if details["ended_on"].null_count == len(details) or not catalog.newest_data:
        return settings
    rows = catalog.read(OBSERVATIONS, columns=["experiment", "is_final"]).drop_null()
    ended_on = day_numbers(details["ended_on"]) * ~matches(details, rows, ["experiment"])
    is_past = ended_on <= today(settings.timezone).toordinal()
    ended_on = np.where(is_past, np.minimum(ended_on, catalog.newest_data.toordinal()), ended_on)
    return settings.with_details(with_ends(details, dates(ended_on), settings.details))


def _flags(source: Source, table: Table, day: date, start: date, *, is_alone: bool) -> FileOptions:
    """Those that it was given, and what stands in for the keys that it lacks."""
    layout, columns, path_keys = table.cells.layout, table.cells.columns.keys(), table.context.path
    given, supplied = {*columns, *path_keys}, dict[str, object]()
    if "experiment" not in given and is_alone and _is_one_look(table.cells):
        supplied["experiment"] = stem_of(source.name)
    # A frame has no name of its own, and a file's name cannot serve as two keys.
    is_named_by_path = "metric" in path_keys and source.is_local and "experiment" not in supplied
    if "metric" not in columns and not is_named_by_path:
        is_conversions = "experiment" in supplied and "conversions" in columns
        supplied["metric"] = layout.name_of("conversions") if is_conversions else "metric"
    if "time_since_start" in columns and "start_date" not in given:
        supplied["start_date"] = start
    if not columns & {"date", "time_since_start"} and (is_alone or "date" not in given):
        supplied |= {"date": None if "date" in given else day, "final": True}
    flags = (source.flags or FileOptions()).model_dump(exclude_defaults=True)
    return FileOptions.model_validate(supplied | flags)


def _is_one_look(cells: Cells) -> bool:
    """Whether it has just one row for each arm and metric, so that it cannot be several tests."""
    has_result = ~Labels.of(cells.columns[cells.layout.shape.columns[0]]).empty
    keys = [Labels.of(own).codes for name, own in cells.columns.items() if name in _WITHIN_A_TEST]
    rows = combine(np.zeros(has_result.size, np.int8), *keys)[has_result]
    return np.unique(rows).size == rows.size
