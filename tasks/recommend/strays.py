"""Rows that may belong to a winner, but come under another phase, variant or spelling.

That happens when two exports of one test do not agree on their keys.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tasks.recommend.reading import CANDIDATE
from tasks.recommend.standing import Standing
from warehouse.inputs.keys.spellings import likeness
from warehouse.rows import matches

_HAS_NO_PHASE = pc.field("its_phase") == ""


@dataclass(frozen=True)
class Stray:
    metric: str
    experiment: str
    variant: str
    phase: str


def strays(standing: Standing) -> dict[int, Stray]:
    """By candidate: a guardrail that it lacks, or a loss that seems its own, with current rows."""
    rows, tally = standing.notable, standing.tally
    readings = standing.reader.readings(rows, np.zeros(len(rows), np.intp))
    winners, suspects = tally.gain > 0, readings.is_guardrail | readings.worse
    if not (winners.any() and suspects.any()):
        return {}

    # One phase may end on the day that the next begins.
    since = np.minimum(1 - tally.minus_first_day, tally.last_day)
    own = _keyed(standing.candidates, "", at=np.arange(since.size), since=since).filter(winners)
    facts = {"day": readings.news_day.astype(float), "is_guardrail": readings.is_guardrail}
    other = _keyed(rows, "its_", metric=rows["metric"], **facts).filter(suspects)
    pairs = own.join(other, "test", "its_test").filter(
        (pc.field("day") >= pc.field("since"))
        & ~(_agree("experiment") & _agree("variant") & _agree("phase"))
        & (pc.field("is_guardrail") | (_agree("arm") & (_agree("phase") | _HAS_NO_PHASE)))
    )
    if not len(pairs):
        return {}
    pairs = pairs.filter(~matches(pairs, rows, [*CANDIDATE, "metric"]))
    names = ["metric", *(f"its_{name}" for name in CANDIDATE)]
    ordered = pairs.sort_by([(name, "descending") for name in names]).to_pylist()
    return {row["at"]: Stray(*(row[name] for name in names)) for row in ordered}


def _keyed(rows: pa.Table, prefix: str, **others: object) -> pa.Table:
    """Their keys, with the experiment and variant in any spelling as `test` and `arm`."""
    keys = {name: rows[name].combine_chunks() for name in CANDIDATE}
    keys |= {"test": likeness(keys["experiment"]), "arm": likeness(keys["variant"])}
    return pa.table({prefix + name: values for name, values in keys.items()} | others)


def _agree(key: str) -> pc.Expression:
    return pc.field(key) == pc.field(f"its_{key}")
