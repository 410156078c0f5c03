"""The audit's sums of format 1, which `verify` and the report read with no upgrade."""

import json

import numpy as np
import pyarrow as pa

from amset_lib.checks.sums import Sums


def stored_sums(rows: pa.Table, column: str) -> list[bytes | None]:
    """A column of `mfdr_audit`. Format 1 kept JSON instead, under a shorter name."""
    each = zip(
        rows[column].to_pylist(), rows[column.removesuffix("_sums")].to_pylist(), strict=True
    )
    return [_as_doubles(text) if text and not cell else cell for cell, text in each]


def _as_doubles(text: str) -> bytes:
    record = {name: np.array([own]) for name, own in json.loads(text).items()}
    return Sums(**record).to_matrix().tobytes()
