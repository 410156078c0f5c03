"""Ids that are probably slips for other ids. Taken as typed, they would split one series in two."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from warehouse.inputs.arrays import Indices, Mask, combine, dense
from warehouse.inputs.parsing.labels import Labels


def likeness(names: pa.Array) -> pa.Array:
    """The names without their letter case or width, a full stop, or the `.0` of a float."""
    if pc.string_is_ascii(names).false_count:
        names = pc.utf8_normalize(names, "NFKC")
    plain = pc.utf8_lower(names)
    if not pc.match_substring(plain, ".").true_count:
        return plain
    return pc.replace_substring_regex(plain, r"^(\d+)\.0$|^(.+)\.$", r"\1\2")


def slips(
    ids: Labels, others: list[Labels], days: NDArray[np.int32], *, per_series: bool
) -> tuple[Mask, Indices] | None:
    """The rows that use a rarer spelling, and for each row one that uses the usual spelling.

    Spellings are compared across the file, or `per_series` of the `others`. Two that appear side
    by side, on one day of one series, are different ids.
    """
    if len(ids.names) == 1 or len((folded := likeness(ids.names)).unique()) == len(folded):
        return None
    alike = ids.renamed(folded).codes
    series = combine(alike, *(labels.codes for labels in others))
    group = dense(series if per_series else alike)
    slot = dense(combine(dense(series), days))
    _, seen = np.unique(combine(slot, ids.codes), return_index=True)
    side_by_side = np.isin(group, group[np.bincount(slot[seen])[slot] > 1])

    spelling = dense(combine(group, ids.codes))
    uses = np.bincount(spelling)[spelling]
    by_use = np.lexsort((-uses, group))
    usual = by_use[np.searchsorted(group[by_use], group)]
    return (uses < uses[usual]) & ~side_by_side, usual
