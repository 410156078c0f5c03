"""A variant's `reason`: what it has gained, and then the findings that decided its advice."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from amset_lib.arrays import Mask
from amset_lib.constants import Z_95
from amset_lib.launch.findings import Severity
from amset_lib.launch.lead import Lead
from amset_lib.launch.margins import ONE_SIDED_Z
from tasks.recommend.findings import METRIC, Finding, Wording
from warehouse.wording import effect_size, percent

_MOST_NAMED = 4
_HOW_TO_FINISH = (
    "If that row is the result of a finished test, ingest it with --final or give its `ended_on` "
    "in experiments.csv, and backfill from its date."
)


class Reasons:
    """`contests` has the lead among a test's winners, for each of them."""

    def __init__(self, wording: Wording, contests: Mapping[int, Lead]) -> None:
        self._wording, self._contests = wording, contests
        self._advice, self._variants = wording.advice, wording.advice.variants
        self._readings = wording.advice.variants.readings

    def of(self, variant: int, findings: Sequence[Finding]) -> str:
        variants = self._variants
        if variants.known.is_holdout[variant]:
            return self._holdout(variant, findings)
        reason = self._from_findings(variant, findings)
        is_waiting = self._advice.recommendation[variant] == "keep_running"
        if is_waiting and variants.has_one_row[variant] and not variants.known.ended_on[variant]:
            return f"{reason} {_HOW_TO_FINISH}"
        return reason

    def _from_findings(self, variant: int, findings: Sequence[Finding]) -> str:
        has_gain, advice = self._variants.has_gain[variant], self._advice.recommendation[variant]
        # A wait matters only to a gain that could still ship. Notes would crowd anything graver.
        is_hopeful = has_gain and advice != "roll_back"
        least = Severity.WAIT if is_hopeful else Severity.REVIEW
        graver = [each for each in findings if each.severity >= least]
        if not graver:
            notes = [each for each in findings if each.severity == Severity.NOTE]
            opening = (
                [self._ship(variant)]
                if advice == "ship"
                else [self._no_gain(variant), *self._suspects(variant, told=())]
            )
            return " ".join([*opening, *_sentences(notes, remedied=None), *self._lead(variant)])

        worst = graver[0].severity
        sentences = _sentences(graver, remedied=worst)
        if is_hopeful and not self._variants.known.is_no_harm[variant]:
            sentences.insert(0, f"{self._gain('gain', variant)}.")
        if advice != "roll_back":
            sentences += self._suspects(variant, told=graver)
        if worst == Severity.WAIT and advice == "review" and not any(f.remedy for f in graver):
            sentences.append("It is over: run it for longer, or decide by hand.")
        return " ".join(sentences)

    def _no_gain(self, variant: int) -> str:
        is_running = self._advice.recommendation[variant] == "keep_running"
        is_futile = self._variants.is_futile[variant]
        if others := self._names("side_gain", variant):
            primary = self._wording.name("primary_metric", variant)
            text = f"Better on {others}, but not on its primary metric, {primary}."
        elif self._names("better", variant):
            text = (
                "Only guardrails are better so far."
                if is_running
                else "Only guardrails are better."
            )
        elif self._names("worse", variant):
            text = "No goal is better."
        elif not (is_running or is_futile):
            text = "It ended with no gain shown."
        elif self._variants.tally.days_run[variant] == 1:
            text = "No gain has been shown yet. One day of data cannot show one."
        else:
            text = "No gain has been shown yet."
        if is_futile:
            text += " It has almost no chance of a launch before its planned end, so it can stop."
        return text

    def _suspects(self, variant: int, *, told: Sequence[Finding]) -> list[str]:
        """A sentence on the guardrails that measure worse, if no finding has named them."""
        wording, effect = self._wording, self._readings.state.raw_effect
        named = {each.metric for each in told}
        suspects = [
            f"{wording.metrics[row]} ({wording.signed(effect[row], row)})"
            for row in self._rows["suspect"].get(variant, ())
            if wording.metrics[row] not in named
        ]
        if not suspects:
            return []
        return [f"It measures worse on {_listed(suspects)}, though that may be chance."]

    def _ship(self, variant: int) -> str:
        wording, margin, risk = self._wording, self._readings.margin, self._variants.risk
        margins = [
            f"{wording.size(margin[row], row)} on {wording.metrics[row]}"
            for row in self._rows["cleared"].get(variant, ())
        ]
        chance = f"The chance that launching is wrong is {percent(risk.total[variant])}."
        if self._variants.known.is_no_harm[variant]:
            return f"It needs no gain, and probably does no harm past {_listed(margins)}. {chance}"
        text = self._gain("supported", variant)
        text += f", and probably no harm past {_listed(margins)}." if margins else "."
        text += f" {chance}"
        if not self._variants.tally.goals_with_looks[variant]:
            text += " With no earlier days to compare, it cannot show whether the gain wears off. "
            text += (
                "That chance includes how often gains have worn off in other tests."
                if risk.fading[variant]
                else "No other tests have shown that, so the chance leaves it out."
            )
        return text

    def _holdout(self, variant: int, findings: Sequence[Finding]) -> str:
        """What it has measured, on its primary metric and then on those that moved most surely."""
        readings = self._readings
        rows = sorted(
            self._rows["measured"].get(variant, ()),
            key=lambda row: (not readings.is_goal[row], -abs(readings.state.z[row])),
        )
        sentences = _sentences(findings, remedied=None)
        if effects := _listed([self._measured(row) for row in rows]):
            when = "It measured" if self._variants.is_over[variant] else "So far it measures"
            sentences.insert(1, f"{when} {effects}, against its control.")
        return " ".join(sentences)

    def _measured(self, row: int) -> str:
        effect, reach = self._readings.state.raw_effect[row], Z_95 * self._readings.se[row]
        is_lift = not np.isnan(self._readings.state.baseline[row])
        middle, low, high = (
            effect_size(each, is_lift) for each in (effect, effect - reach, effect + reach)
        )
        return f"{middle} ({low} to {high}) on {self._wording.metrics[row]}"

    def _gain(self, kind: str, variant: int) -> str:
        names = self._names(kind, variant) or self._names("gain", variant)
        if self._variants.has_joint_gain[variant]:
            return f"No goal is clearly better alone, but together they show a gain, led by {names}"
        return f"Better on {names}"

    def _lead(self, variant: int) -> list[str]:
        if not (lead := self._contests.get(variant)):
            return []
        first, second = (self._wording.name("variant", each) for each in (lead.first, lead.second))
        doubt = "" if lead.is_clear else f", though its lead over {second} is unclear"
        return [f"Of the variants that can ship, {first} is best on {lead.metric}{doubt}."]

    def _names(self, kind: str, variant: int) -> str:
        return _listed([self._wording.metrics[row] for row in self._rows[kind].get(variant, ())])

    @cached_property
    def _rows(self) -> dict[str, dict[int, list[int]]]:
        """The comparisons of each kind that a reason names, by variant."""
        readings = self._readings
        measures_worse = readings.good * readings.state.raw_effect < -ONE_SIDED_Z * readings.se
        kinds: dict[str, Mask] = {
            "suspect": readings.is_guardrail & measures_worse & ~readings.worse,
            "gain": self._variants.gains,
            "supported": readings.supported,
            "side_gain": readings.side_gain,
            "better": readings.better,
            "worse": readings.worse,
            "cleared": readings.is_guardrail & ~readings.unguarded,
            "measured": readings.marked("holdout") & ~np.isnan(readings.state.effect),
        }
        found: dict[str, dict[int, list[int]]] = {kind: {} for kind in kinds}
        for kind, mask in kinds.items():
            rows = np.flatnonzero(mask)
            for row, variant in zip(rows.tolist(), readings.variant[rows].tolist(), strict=True):
                found[kind].setdefault(variant, []).append(row)
        return found


def _sentences(findings: Sequence[Finding], *, remedied: Severity | None) -> list[str]:
    """One message for all the metrics that share it, with the remedies of one severity."""
    metrics = defaultdict(list)
    for each in findings:
        remedy = each.remedy if each.severity == remedied else ""
        metrics[each.message, remedy].append(each.metric or "")
    sentences = [
        _naming(text, names)
        for texts, names in list(metrics.items())[:_MOST_NAMED]
        for text in filter(None, texts)
    ]
    if (more := len(metrics) - _MOST_NAMED) > 0:
        sentences.append(f"The table findings has {more:,} more.")
    return list(dict.fromkeys(sentences))


def _naming(text: str, metrics: Sequence[str]) -> str:
    if len(metrics) > 1:
        text = text.replace(f"the guardrail {METRIC}", f"the guardrails {METRIC}")
    return text.replace(METRIC, _listed(metrics))


def _listed(names: Sequence[str]) -> str:
    """As in "a, b and c", or "a, b, c and 2 more"."""
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
