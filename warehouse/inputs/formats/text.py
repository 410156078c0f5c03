"""Text files: unpacked, held to the limits, and turned into UTF-8 with one kind of line end."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path

import numpy as np
import pyarrow as pa

from warehouse.inputs.refusal import LINE_BYTES, ROWS, UNPACKED_BYTES, Refusal, check_limit

UNDECODED = "\ufffd"

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
# What means the same in the Western and the Central European code page, placed as no other
# script would place it: an accent or two in a Latin word, or a sign on its own.
_ACCENT = rb"[\xc1\xc2\xc4\xc7\xc9\xcb\xcd\xce\xd3\xd4\xd6\xda\xdc\xdf\xe1\xe2\xe4\xe7\xe9\xeb\xed\xee\xf3\xf4\xf6\xfa\xfc]"  # noqa: E501
_WESTERN = re.compile(
    rb"(?<=[A-Za-z])%b{1,2}(?![\x80-\xff])|(?<![\x80-\xff])%b(?=[a-z]{2})" % (_ACCENT, _ACCENT)
    + rb"|(?<![\x80-\xff])[\x80\xa0](?![\x80-\xff])|(?<= )[\x96\x97](?= )"
)


@dataclass(frozen=True)
class Text:
    data: bytes
    description: str
    undecoded: bool = False
    """Whether `UNDECODED` stands for bytes of an unknown code page."""


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


@contextmanager
def unpacked(path: Path) -> Iterator[BufferedIOBase]:
    try:
        with gzip.open(path) if is_gzipped(path) else path.open("rb") as file:
            yield file
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise Refusal("the gzip data is cut short or damaged. Export it again.") from None


def read_text(path: Path, encoding: str | None) -> Text:
    with unpacked(path) as file:
        _check_limits(file)
        file.seek(0)
        data = file.read()

    text = _decode(data, encoding)
    data = text.data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data or data.isspace():
        raise Refusal("the file is empty. Export it again, or remove it.")
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > 8:
        raise Refusal("it is not CSV, TSV, Parquet, JSON Lines or xlsx. Save it as one of them.")
    return Text(data, text.description + ", gzipped" * is_gzipped(path), text.undecoded)


def occurrences(data: bytes, byte: bytes, start: int = 0) -> int:
    """As `data.count`, but several times as fast."""
    array = np.frombuffer(data, np.uint8)
    blocks = (array[at : at + LINE_BYTES] for at in range(start, len(array), LINE_BYTES))
    return sum(int(np.count_nonzero(block == ord(byte))) for block in blocks)


def _check_limits(file: BufferedIOBase) -> None:
    """Pass over the file once without keeping it, so that a huge one costs no memory."""
    size = lines = open_line = 0
    while block := file.read(LINE_BYTES):
        size += len(block)
        check_limit(size, UNPACKED_BYTES, "bytes when unpacked")
        end = b"\n" if b"\n" in block else b"\r"
        first = block.find(end)
        if open_line + (len(block) if first < 0 else first) > LINE_BYTES:
            raise Refusal(
                f"the line is past the limit of {LINE_BYTES:,} bytes. Write one row a line.",
                line=lines + 1,
            )
        open_line = open_line + len(block) if first < 0 else len(block) - block.rfind(end) - 1
        lines += occurrences(block, end)
        check_limit(lines - 1, ROWS, "rows")


def _decode(data: bytes, declared: str | None) -> Text:
    encoding = _wide_encoding(data)
    if encoding is None and _is_utf8(data):
        return Text(data, "UTF-8")
    encoding = encoding or declared
    if encoding is None and _WESTERN.sub(b"", data).isascii():
        encoding = "cp1252"
    try:
        return Text(data.decode(encoding or "UTF-8").encode(), encoding or "UTF-8")
    except UnicodeError:
        if encoding in _MARKS.values():
            raise Refusal(
                f"its {encoding} text is cut short or damaged. Export it again."
            ) from None
        # This does no harm in a title, or in a column that is not read.
        return Text(data.decode(errors="replace").encode(), "an unknown code page", undecoded=True)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:64:2], data[1:64:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "UTF-16-LE"
    return "UTF-16-BE" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(pa.array([data], pa.large_binary()).cast(pa.large_string()))
    except pa.ArrowInvalid:
        return False
