"""What an ingestion has to tell."""

from dataclasses import dataclass, field

from tasks.ingest.records import FileRecord
from warehouse.intake.accounting import Revision
from warehouse.wording import count


@dataclass
class IngestReport:
    read: list[FileRecord] = field(default_factory=list)
    unchanged: list[FileRecord] = field(default_factory=list)
    unfinished: list[str] = field(default_factory=list)
    """Files that were still being written, which wait for the next run."""
    stalled: list[str] = field(default_factory=list)
    """A sentence for each of those whose writer seems to have stopped."""
    not_reread: dict[str, str] = field(default_factory=dict)
    """Stored files that could not be read again under new settings, and why. Their rows stay."""
    overridden: dict[str, int] = field(default_factory=dict)
    """New files with rows that another file replaced at once, and how many."""
    revision: Revision = field(default_factory=Revision)
    """What became of the rows that were already stored."""
    refused_sources: list[str] = field(default_factory=list)
    """A sentence for each SQL source whose query or rows cannot be used."""
    cautions: list[str] = field(default_factory=list)
    descriptions: dict[str, list[tuple[str, str]]] = field(default_factory=dict)
    """From a `preview`: how each file was understood."""
    ignored: list[str] = field(default_factory=list)
    """From `ingest_standalone`: the columns that were not read."""

    @property
    def summary(self) -> str:
        files = self.read
        rejected = sum(file.rejected for file in files)
        return (
            f"Read {count(sum(file.rows for file in files), 'row')} from "
            f"{count(len(files), 'file')}: {sum(file.accepted for file in files):,} accepted, "
            f"{sum(file.superseded for file in files):,} superseded, {rejected:,} rejected"
            f"{' (see the table rejected_rows)' if rejected else ''}."
        )

    @property
    def problems(self) -> list[str]:
        """A refused file counts on every run until it is mended or removed."""
        refusals = [file.problem for file in (*self.read, *self.unchanged) if file.problem]
        return self.refused_sources + refusals + self.stalled
