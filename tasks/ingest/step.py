"""The ingest step."""

from collections.abc import Sequence

from tasks.ingest.files import ingest_files
from tasks.ingest.sources import Source
from tasks.run import Run, step
from tasks.upgrade.segments import files_with_segments, without_doubles


@step
def ingest(run: Run, sources: Sequence[Source] | None = None) -> Run:
    """Store the rows of these files, or else of the inbox, for the next stage to see."""
    # Only a backfill can put the segments that an earlier release set aside in their stages.
    again = files_with_segments(run.catalog) if run.command == "backfill" else set()
    catalog, report = ingest_files(run.catalog, run.settings, run.runner, sources, again=again)
    catalog = without_doubles(catalog, again) if again else catalog
    report.refused_sources = run.ingested.refused_sources
    run.log(report.summary if report.read else "No file is new or changed.")
    return run.with_(catalog=catalog, ingested=report).telling(
        notes=report.revision.notes, warnings=report.revision.warnings
    )
