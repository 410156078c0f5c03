"""experiments.csv, as a stage records it: by the hash of a part, since it can be long."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.arrays import Mask
from warehouse.catalog.catalog import Catalog
from warehouse.catalog.encoding import to_parquet
from warehouse.rows import among
from warehouse.tables.launches import DETAILS

DETAILS_FILE = "experiments.csv"


@dataclass(frozen=True)
class Details:
    sha256: str
    fresh: pa.Table | None = field(default=None, compare=False)
    """The rows, if they come from the file and not from a record."""
    cautions: Sequence[str] = field(default=(), compare=False)
    """What in the file was ignored, and may not have been meant to be."""

    @classmethod
    def of(cls, rows: pa.Table, cautions: Sequence[str] = ()) -> Self:
        return cls(hashlib.sha256(to_parquet(rows)).hexdigest(), rows, cautions)


def read_details(catalog: Catalog, details: Details | None) -> pa.Table:
    if details is None:
        return DETAILS.empty
    if details.fresh is not None:
        return details.fresh
    return catalog.read(DETAILS, [p for p in catalog.live(DETAILS) if p.sha256 == details.sha256])


def without_outcomes(details: pa.Table) -> pa.Table:
    """The part that stages and advice depend on. A row that is then empty is left out."""
    rows = details.drop_columns(["outcome", "shipped_variant"])
    is_filled = [rows[name].is_valid() for name in rows.column_names if name != "experiment"]
    return rows.filter(reduce(pc.or_, is_filled))


def with_ends(details: pa.Table, ended_on: pa.Array, like: Details | None) -> Details:
    """The same rows with other last days, and with the cautions of the file that they came from."""
    rows = DETAILS.conform(details.drop_columns("ended_on").append_column("ended_on", ended_on))
    return Details.of(rows.sort_by("experiment").combine_chunks(), like.cautions if like else ())


def details_of(rows: pa.Table, details: pa.Table) -> pa.Table:
    """For each of some rows, the details of its `experiment`, or nulls."""
    return details.take(pc.index_in(rows["experiment"], details["experiment"]))


def of_kind(rows: pa.Table, details: pa.Table, kind: str) -> Mask:
    """Which of some rows belong to an experiment of this kind."""
    experiments = details["experiment"].filter(pc.equal(details["kind"], kind))
    return among(rows["experiment"], experiments.to_pylist())


def keep_details(catalog: Catalog, details: Details | None) -> Catalog:
    """The catalog with this version in it, for replays."""
    if details is None or any(part.sha256 == details.sha256 for part in catalog.live(DETAILS)):
        return catalog
    return catalog.append(DETAILS, details.fresh)
