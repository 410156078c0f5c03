"""Rows that may belong to a winner, but come under another phase or variant of its experiment.

That happens when two exports of one test do not agree on their keys.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tasks.recommend.reading import CANDIDATE
from tasks.recommend.standing import Standing
from warehouse.rows import matches


@dataclass(frozen=True)
class Stray:
    metric: str
    variant: str
    phase: str


def strays(standing: Standing) -> dict[int, Stray]:
    """By candidate: a current guardrail that it lacks, or a current loss that names no phase."""
    rows, tally = standing.notable, standing.tally
    readings = standing.reader.readings(rows, np.zeros(len(rows), np.intp))
    has_no_phase = pc.equal(rows["phase"], "").to_numpy()
    winners = tally.gain > 0
    has_phases = pc.any(pc.not_equal(standing.candidates["phase"], "")).as_py()
    suspects = readings.is_guardrail | (readings.worse & has_no_phase & bool(has_phases))
    if not (winners.any() and suspects.any()):
        return {}

    own = {name: standing.candidates[name] for name in CANDIDATE}
    # One phase may end on the day that the next begins.
    own |= {"since": np.minimum(1 - tally.minus_first_day, tally.last_day)}
    own |= {"at": np.arange(winners.size)}
    other = {name: rows[name] for name in ("experiment", "metric")}
    other |= {"its_variant": rows["variant"], "its_phase": rows["phase"]}
    other |= {"day": readings.news_day.astype(float), "is_guardrail": readings.is_guardrail}
    pairs = pa.table(own).filter(winners).join(pa.table(other).filter(suspects), "experiment")
    is_sibling = pc.field("its_variant") != pc.field("variant")
    pairs = pairs.filter(
        (pc.field("day") >= pc.field("since"))
        & (is_sibling | (pc.field("its_phase") != pc.field("phase")))
        & (pc.field("is_guardrail") | ~is_sibling)
    )
    pairs = pairs.filter(~matches(pairs, rows, [*CANDIDATE, "metric"]))
    order = [(name, "descending") for name in ("metric", "its_variant", "its_phase")]
    return {
        row["at"]: Stray(row["metric"], row["its_variant"], row["its_phase"])
        for row in pairs.sort_by(order).to_pylist()
    }
