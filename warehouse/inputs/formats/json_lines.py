"""JSON Lines, or one JSON array of rows. Numbers keep their text, so ids stay as typed."""

import io
import json
import re
from collections.abc import Iterator
from itertools import chain

from warehouse.inputs.columns import Vocabulary
from warehouse.inputs.formats.cells import Cells, Damage, Number, Record, gather
from warehouse.inputs.formats.text import Text
from warehouse.inputs.refusal import Refusal

_DECODER = json.JSONDecoder(parse_int=str, parse_float=Number, parse_constant=str, strict=False)
_START = re.compile(rb'(?:\s*+(?://|#|```).*+\n)*+\s*+(\[\s*)?\{\s*["}]')
_SURROGATE = re.compile("[\ud800-\udfff]")

_Object = tuple[int, dict[str, object] | Damage]


def is_json(text: Text) -> bool:
    return _START.match(text.data) is not None


def read_json(text: Text, vocabulary: Vocabulary) -> Cells:
    start = _START.match(text.data)
    is_array = bool(start and start[1])
    objects = _array_objects if is_array else _line_objects
    # Writers leave out null values, so a key may first appear in any row.
    rows = (row for _, row in objects(text.data) if isinstance(row, dict))
    keys = list(dict.fromkeys(chain.from_iterable(rows)))
    if not keys:
        start_of_file = text.data[:200].decode(errors="ignore").split("\n")[0]
        raise Refusal(f"no line is a whole JSON object. The first is `{start_of_file}`.")
    layout = vocabulary.recognise([_text(key) or "" for key in keys])
    records: Iterator[Record] = (
        (line, row if isinstance(row, Damage) else [_text(row.get(key)) for key in keys])
        for line, row in objects(text.data)
    )
    kind = "a JSON array" if is_array else "JSON Lines"
    return gather(layout, records, f"{kind}, {text.description}")


def _line_objects(data: bytes) -> Iterator[_Object]:
    for number, raw in enumerate(io.BytesIO(data), 1):
        line = raw.decode().strip().removesuffix(",")
        if not line or line.startswith(("//", "#", "```")):
            continue
        try:
            yield number, _as_row(_DECODER.decode(line), line)
        except (ValueError, RecursionError) as error:
            if not raw.endswith(b"\n") and line.startswith("{") and not line.endswith("}"):
                cause = "the file ends in the middle of a row. Export it again."
                raise Refusal(cause, line=number) from None
            yield number, Damage(f"It is not valid JSON: {getattr(error, 'msg', error)}.", line)


def _array_objects(data: bytes) -> Iterator[_Object]:
    try:
        rows = _DECODER.decode(data.decode())
    except (ValueError, RecursionError) as error:
        cause = f"it is not valid JSON: {getattr(error, 'msg', error)}. Export it again."
        raise Refusal(cause, line=getattr(error, "lineno", None)) from None
    return ((number, _as_row(row, "")) for number, row in enumerate(rows, 1))


def _as_row(value: object, line: str) -> dict[str, object] | Damage:
    return value if isinstance(value, dict) else Damage("It is not a JSON object.", line)


def _text(value: object) -> str | None:
    if isinstance(value, str):
        return value if value.isascii() else _SURROGATE.sub("\ufffd", value)
    return None if value is None else json.dumps(value)
