"""Files of finished tests, whose rows are their last looks."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from tasks.ingest.records import FileRecord
from warehouse.inputs.reading import Reading
from warehouse.rows import day_numbers, numbered
from warehouse.tables.schema import KEY_NAMES

_FOLDER = "final=true"
"""In the inbox, it stands for the flag."""


def with_final_rows(reading: Reading, record: FileRecord) -> Reading:
    """In a file that is said to be final, mark each comparison's last row."""
    is_in_folder = _FOLDER in record.file.lower().split("/")[:-1]
    if not (is_in_folder or record.options.final):
        return reading
    return replace(
        reading, observations=_marked(reading.observations), segments=_marked(reading.segments)
    )


def _marked(rows: pa.Table) -> pa.Table:
    (comparison, example), day = numbered(rows, KEY_NAMES), day_numbers(rows["date"])
    np.maximum.at(last := day[example], comparison, day)
    is_final = pa.array(np.ones(len(rows), bool), mask=day < last[comparison])
    return rows.set_column(rows.column_names.index("is_final"), "is_final", is_final)
