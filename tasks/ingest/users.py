"""Per-user files as sources. Only their summaries go any further."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace

import pyarrow.parquet as pq

from tasks.ingest.records import file_hash
from tasks.ingest.sources import Source
from warehouse.errors import UserError
from warehouse.inputs.read import refusals
from warehouse.inputs.settings import InputSettings
from warehouse.inputs.users.plan import PerUser
from warehouse.inputs.users.summary import Summary, summarise
from warehouse.storage import INBOX, temporary_folder


@contextmanager
def summarised(
    files: Sequence[Source], plan: PerUser, settings: InputSettings
) -> Iterator[tuple[Source, Summary]]:
    """The file's summary, as a source and as it was made."""
    if len(files) > 1:
        raise UserError("--per-user takes one file, since a user's rows must all be in it.")
    (source,) = files
    if source.name.startswith(f"{INBOX}/"):
        raise UserError(f"Move {source.name} out of the inbox, where every night would refuse it.")
    with source.fetch() as path, refusals(source.name):
        summary = summarise(path, plan, settings)
    with temporary_folder() as folder:
        pq.write_table(summary.rows, file := folder / "summary")
        stamp = f"per user {file_hash(file)}"
        yield (
            replace(source, stamp=stamp, fetch=lambda: nullcontext(file), is_local=False),
            summary,
        )
