"""Lines that are not data: empty rows, repeated headers, units, totals and footers.

Anything that might be a damaged row of data is rejected instead, so that it stays on record.
"""

import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from warehouse.inputs.arrays import Floats, Mask, dense
from warehouse.inputs.columns import ID_FIELDS, ResultColumns, fold
from warehouse.inputs.keys.read import Keys
from warehouse.inputs.parsing.dates import NO_DATE
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.refusal import Refusal
from warehouse.inputs.row_status import RowStatuses

_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?|summe|gesamt", re.IGNORECASE)


def skip_remarks(
    keys: Keys, numbers: Mapping[str, Floats], statuses: RowStatuses, mapping: Mapping[str, str]
) -> None:
    """Skip what is not data, and reject the lines that the format could not divide."""
    cells = statuses.cells
    has_number = np.any([~np.isnan(numbers[name]) for name in cells.layout.shape.columns], axis=0)
    within = np.logical_or.accumulate(has_number) & np.logical_or.accumulate(has_number[::-1])[::-1]
    if cells.damage:
        _judge_damage(statuses, within if within.any() else ~within)
    _set_totals_of_arms_aside(keys, numbers, statuses)
    _skip_totals(keys, statuses, has_number)

    dated = keys.dates.days != NO_DATE if "date" in cells.columns else np.zeros_like(within)
    rows = np.flatnonzero(~has_number & ~dated & statuses.standing)
    if not len(rows):
        return
    texts = {field: Labels.of(column.take(rows)) for field, column in cells.columns.items()}
    filled = np.sum([~text.empty for text in texts.values()], axis=0)
    is_header = _are_headers(texts, statuses, cells.lines[rows], mapping)
    key_fields = texts.keys() & {"date", "metric", "experiment"}
    lacks_key = np.any([texts[field].empty for field in key_fields], axis=0)
    is_remark = np.zeros_like(within)
    is_remark[rows] = (filled == 0) | is_header | (lacks_key & ~within[rows] & within.any())
    statuses.skip(is_remark)


def _judge_damage(statuses: RowStatuses, within: Mask) -> None:
    damage = statuses.cells.damage
    damaged, is_remark = np.zeros((2, len(within)), bool)
    for row, (_, text, may_be_remark) in damage.items():
        damaged[row] = True
        is_remark[row] = may_be_remark and (text.startswith("#") or not within[row])
    statuses.skip(is_remark)
    statuses.reject(damaged, lambda rows: pa.array([damage[row].reason for row in rows]))


def _set_totals_of_arms_aside(
    keys: Keys, numbers: Mapping[str, Floats], statuses: RowStatuses
) -> None:
    """An arm is a total if it says so, and has as many users as the other arms together."""
    layout = statuses.cells.layout
    says_so = keys.ids["variant"].where(_TOTAL.fullmatch)
    if layout.shape.row == "arm" and layout.users and says_so.any():
        occasion, users = dense(keys.occasion()), numbers[layout.users]
        arms, of_arms = (
            np.bincount(occasion, each * ~says_so)[occasion] for each in (1, np.nan_to_num(users))
        )
        is_total = says_so & (arms > 1) & (users == of_arms)
        statuses.supersede(is_total, "It is the total of the other arms.")


def _skip_totals(keys: Keys, statuses: RowStatuses, has_number: Mask) -> None:
    """The last row with numbers is a total if it says so, and has no other key."""
    if not has_number.any():
        return
    last = np.flatnonzero(has_number)[-1:]
    fields = statuses.cells.columns.keys() & {"date", *ID_FIELDS}
    if "date" in fields and keys.dates.days[last[0]] != NO_DATE:
        return
    texts = [statuses.text(field, last)[0].as_py().strip() for field in fields]
    if "date" in fields:  # A spreadsheet's total adds up numbered ids too.
        texts = [text for text in texts if not text.replace(".", "").isdigit()]
    if _TOTAL.fullmatch("".join(texts)):
        where = np.zeros_like(has_number)
        where[last] = True
        if len(fields) > 1:
            statuses.skip(where)
        else:
            statuses.reject(where, "It looks like a row of totals. If it is not, move it up.")


def _are_headers(
    texts: Mapping[str, Labels],
    statuses: RowStatuses,
    lines: np.ndarray,
    mapping: Mapping[str, str],
) -> Mask:
    """Files that were joined end to end repeat their header, which must then be the same."""
    layout = statuses.cells.layout
    same = np.all([text.map(fold) == fold(layout.name_of(f)) for f, text in texts.items()], axis=0)
    names = sum(
        text.map(lambda cell: ResultColumns(mapping).known([cell])) for text in texts.values()
    )
    other = ~same & (2 * names > len(texts))
    if other.any():
        raise Refusal(
            "a second table starts here, with other columns. Give each table a file of its own.",
            line=int(lines[other.argmax()]),
        )
    return np.asarray(same)
