"""Per-user files as sources. Only their summaries go any further."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow.parquet as pq

from tasks.ingest.records import file_hash
from tasks.ingest.sources import Source
from warehouse.errors import UserError
from warehouse.inputs.read import refusals
from warehouse.inputs.settings import InputSettings
from warehouse.inputs.users.summary import PerUser, summarise
from warehouse.storage import INBOX


@contextmanager
def summarised(
    files: Sequence[Source], plan: PerUser, settings: InputSettings
) -> Iterator[tuple[Source, int]]:
    """The file's summary, and the number of users set aside for being in two arms."""
    if len(files) > 1:
        raise UserError("--per-user takes one file, since a user's rows must all be in it.")
    (source,) = files
    if source.name.startswith(f"{INBOX}/"):
        raise UserError(f"Move {source.name} out of the inbox, where every night would refuse it.")
    with source.fetch() as path, refusals(source.name):
        rows, mixed = summarise(path, plan, settings)
    with TemporaryDirectory(prefix="amset-") as folder:
        pq.write_table(rows, summary := Path(folder, "summary"))
        stamp = f"per user {file_hash(summary)}"
        yield (
            replace(source, stamp=stamp, fetch=lambda: nullcontext(summary), is_local=False),
            mixed,
        )
