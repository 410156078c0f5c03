"""Columns of text as sorted integer codes, so that each distinct value is handled once."""

import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from warehouse.inputs.arrays import Indices, Mask

_INVISIBLE = re.compile("[\0\ufeff\u200b]")


@dataclass(frozen=True)
class Labels:
    codes: NDArray[np.int32]
    names: pa.Array
    """Distinct and sorted. An empty or null cell has the name ""."""

    @classmethod
    def of(cls, cells: pa.ChunkedArray) -> Self:
        """The cells as typed, but for padding and the way that accents are stored."""
        if not len(cells):
            return cls.constant("", 0)
        if not pa.types.is_dictionary(cells.type):
            cells = pc.dictionary_encode(cells)
        encoded = cells.unify_dictionaries().combine_chunks()
        names, codes = _tidy(_as_text(encoded.dictionary)), encoded.indices
        if codes.null_count:
            names, codes = pa.concat_arrays([names, pa.array([""])]), codes.fill_null(len(names))
        return cls(codes.to_numpy(), names).renamed(names)

    @classmethod
    def constant(cls, name: str, rows: int) -> Self:
        return cls(np.zeros(rows, np.int32), pa.array([name]))

    def renamed(self, names: pa.Array) -> Self:
        """With a new name in place of each. Names that become equal are merged."""
        if len(names) == 1:
            return type(self)(self.codes, names)
        distinct = names.unique().sort()
        return type(self)(pc.index_in(names, distinct).to_numpy()[self.codes], distinct)

    def filled(self, name: str) -> Self:
        """With a name for the empty cells."""
        return self.renamed(pc.if_else(pc.equal(self.names, ""), name, self.names))

    def blanked(self, where: Mask) -> Self:
        names = pa.concat_arrays([self.names, pa.array([""])])
        return type(self)(np.where(where, len(self.names), self.codes), names).renamed(names)

    def map(self, function: Callable[[str], Any]) -> NDArray[Any]:
        """Each row's result, from one call for each name."""
        return np.array([function(name) for name in self.names.to_pylist()])[self.codes]

    def where(self, test: Callable[[str], object]) -> Mask:
        return self.map(lambda name: bool(test(name))).astype(bool)

    def among(self, words: Collection[str]) -> Mask:
        """The rows whose name is one of these lower-case words, in any letter case."""
        return self.where(lambda name: name.lower() in words)

    @property
    def lengths(self) -> NDArray[np.int32]:
        return np.asarray(pc.utf8_length(self.names).to_numpy()[self.codes])

    @property
    def empty(self) -> Mask:
        return np.asarray(self.codes == (0 if self.names[0].as_py() == "" else -1))

    def take(self, rows: Indices) -> pa.Array:
        return self.names.take(self.codes[rows])

    def used(self, rows: Indices | Mask) -> list[str]:
        return list(self.names.take(np.unique(self.codes[rows])).to_pylist())


def _as_text(values: pa.Array) -> pa.Array:
    if pa.types.is_floating(values.type):
        # One null turns a data frame's column of whole ids into floats.
        texts = ("" if x != x else repr(x).removesuffix(".0") for x in values.to_pylist())
        return pa.array(texts, pa.string())
    return values.cast(pa.string()).fill_null("")


def _tidy(names: pa.Array) -> pa.Array:
    if not pc.all(pc.ascii_is_printable(names), min_count=0).as_py():
        texts = (_INVISIBLE.sub("", name).replace("\xa0", " ") for name in names.to_pylist())
        names = pa.array([unicodedata.normalize("NFC", text) for text in texts], pa.string())
    return pc.utf8_trim_whitespace(names)
