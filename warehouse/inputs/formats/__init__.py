"""The file formats, which are told apart by their content and not by their names."""

from pathlib import Path

import pyarrow.compute as pc

from warehouse.inputs.columns import ID_FIELDS, Vocabulary
from warehouse.inputs.formats.cells import Cells
from warehouse.inputs.formats.delimited import read_delimited
from warehouse.inputs.formats.json_lines import is_json, read_json
from warehouse.inputs.formats.parquet import read_parquet
from warehouse.inputs.formats.text import UNDECODED, read_text
from warehouse.inputs.refusal import FILE_BYTES, Refusal, check_limit
from warehouse.inputs.settings import InputSettings

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected workbook. Save it as plain xlsx or as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or use gzip",
    b"\xfd7zX": "compressed with xz. Unpack it, or use gzip",
    b"BZh9": "compressed with bzip2. Unpack it, or use gzip",
}
_NAME_THE_ENCODING = (
    'Save the file as UTF-8, or name its code page under [input], such as encoding = "cp1252".'
)


def read_cells(path: Path, settings: InputSettings, vocabulary: Vocabulary) -> Cells:
    check_limit(path.stat().st_size, FILE_BYTES, "bytes")
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"PAR1":
        return read_parquet(path, vocabulary)
    if magic == b"PK\x03\x04":
        from warehouse.inputs.formats.workbook import read_workbook

        return read_workbook(path, vocabulary, settings.sheet)
    if magic in _UNSUPPORTED:
        raise Refusal(f"it is {_UNSUPPORTED[magic]}.")

    text = read_text(path, settings.encoding)
    try:
        cells = (read_json if is_json(text) else read_delimited)(text, vocabulary)
    except Refusal as refusal:
        if text.undecoded and UNDECODED in str(refusal):
            raise Refusal(f"it is not UTF-8. {_NAME_THE_ENCODING}") from None
        raise
    if text.undecoded:
        _check_ids_decoded(cells)
    return cells


def _check_ids_decoded(cells: Cells) -> None:
    """A guess at the code page could give an experiment another name."""
    for row, damage in cells.damage.items():
        if UNDECODED in damage.text and not damage.may_be_remark:
            raise Refusal(f"it is not UTF-8. {_NAME_THE_ENCODING}", line=int(cells.lines[row]))
    for field in (field for field in ID_FIELDS if field in cells.columns):
        row = pc.index(pc.match_substring(cells.columns[field], UNDECODED), True).as_py()
        if row >= 0:
            cause = f"`{cells.layout.name_of(field)}` is not UTF-8. {_NAME_THE_ENCODING}"
            raise Refusal(cause, line=int(cells.lines[row]))
