"""Each ruling in words: what stands in the way, and what would clear it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pyarrow as pa

from amset_lib.guards.doubts import Doubt
from amset_lib.launch.advice import LONGEST_WAIT, Advice, Candidates, Limits, Ruling
from amset_lib.launch.lead import Leads
from tasks.recommend.standing import Shown, Standing
from tasks.recommend.strays import Stray
from warehouse.tables.schema import TEXT
from warehouse.wording import did_you_mean, percent

_NAMED = 4
_OFTEN_HARMED = 2


@dataclass(frozen=True, eq=False)
class Reasons:
    standing: Standing
    shown: Shown
    known: Candidates
    advice: Advice
    leads: Leads
    twins: Mapping[str, str]
    """For a metric that seems misnamed, the section that it may have missed."""
    strays: Mapping[int, Stray]
    limits: Limits
    guardrails: Sequence[str]
    _found: dict[str, dict[int, list[int]]] = field(default_factory=dict)

    def all(self) -> pa.Array:
        return pa.array([_Case(self, at).reason() for at in range(self.advice.ruling.size)], TEXT)

    def rows(self, kind: str, candidate: int) -> list[int]:
        """Its comparisons in the mask of `Readings` that has this name, in order of metric."""
        if kind not in self._found:
            readings, found = self.shown.readings, defaultdict(list)
            rows = np.flatnonzero(getattr(readings, kind))
            for row, own in zip(rows.tolist(), readings.candidate[rows].tolist(), strict=True):
                found[own].append(row)
            self._found[kind] = found
        return sorted(self._found[kind].get(candidate, []), key=self.metric)

    def metric(self, row: int) -> str:
        return self.shown.metrics[row]


class _Case:
    def __init__(self, reasons: Reasons, at: int) -> None:
        self._all, self._at = reasons, at
        self._readings, self._advice = reasons.shown.readings, reasons.advice
        self._days_run = reasons.standing.tally.days_run[at]

    def reason(self) -> str:
        match ruling := Ruling(self._advice.ruling[self._at]):
            case Ruling.BAD_TRAFFIC:
                return f"Its traffic cannot be trusted. {self._fault('bad_traffic')}"
            case Ruling.EMPTY:
                return f"No metric can be tested. {self._fault('untested')}".rstrip()
            case Ruling.AA_DISCOVERY:
                return "It is an A/A test, yet it has a discovery. Check assignment and logging."
            case Ruling.RECOVERED:
                return (
                    f"It was called worse on {self._names('recovered')}, which now looks clearly "
                    "better. Check whether its arms were swapped or its logging has changed."
                )
            case Ruling.BREACH:
                return f"It harms a guardrail: {self._names('breach')}."
            case Ruling.LOSS:
                return f"Worse on {self._names('loss')}, with no gain to set against it."
            case Ruling.WRONG_PRIMARY:
                primary = self._detail("primary_metric")
                hint = did_you_mean(primary, self._metrics("everything"))
                return (
                    f"Better on {self._names('side_gain')}, but its primary metric, {primary}, has "
                    f"no data. {hint or 'Send its rows, or name another in experiments.csv.'}"
                )
            case Ruling.FUTILE | Ruling.UNDECIDED | Ruling.NOTHING_FOUND:
                return self._no_gain(ruling) + self._asides()
            case Ruling.SHIP:
                return self._ship() + self._asides() + self._lead()
        obstacle = self._doubt(ruling) or self._fault_to_mend(ruling) or self._wait(ruling)
        return f"Better on {self._names('gain')}, but {obstacle}"

    def _no_gain(self, ruling: Ruling) -> str:
        if others := self._names("side_gain"):
            primary = self._detail("primary_metric")
            text = f"Better on {others}, but not on its primary metric, {primary}."
        elif self._rows("better"):
            text = f"Only guardrails are better{' so far' * (ruling == Ruling.UNDECIDED)}."
        elif self._rows("worse"):
            text = "No goal is better."
        else:
            is_over = ruling == Ruling.NOTHING_FOUND
            text = "It ended with no discovery." if is_over else "No discovery yet."
            text += " One day of data cannot make one." * bool(not is_over and self._days_run == 1)
        if ruling == Ruling.FUTILE:
            text += " It has almost no chance of a launch before its planned end, so it can stop."
        return text

    def _doubt(self, ruling: Ruling) -> str | None:
        """Why the gain may not be what it seems."""
        readings = self._readings
        match ruling:
            case Ruling.LEFT_BEHIND:
                return "the experiment has since begun a new phase without this variant."
            case Ruling.UNEVEN:
                return (
                    "its arms differ in size by more than an even split can. If the split is even, "
                    "users have been lost: check assignment and logging. If not, give it in a "
                    "column named `allocation`."
                )
            case Ruling.DOUBTED:
                row = self._rows("doubted")[0]
                name = self._all.metric(row)
                if readings.state.doubt[row] == Doubt.REDEFINED:
                    return (
                        f"the control's {name} jumped several times over, as when a metric is "
                        "redefined. Restate the earlier days and backfill, or start a new phase."
                    )
                if readings.state.doubt[row] == Doubt.RESHAPED:
                    return (
                        f"some days of {name} came as arms and others as estimates, whose units "
                        "may differ. Send all of its days in one shape, or start a new phase."
                    )
                return f"an arm has gained many users and no {name}. Check its logging."
            case Ruling.VANISHED if self._rows("faded"):
                return (
                    "the gain has faded: the later days show none, and are far below the earlier "
                    "ones. It may have been novelty, or the metric or its logging has changed."
                )
            case Ruling.MASKED:
                return (
                    f"days of {self._names('masked')} that were set aside as possible glitches "
                    "would stand against a launch. If they are faulty, correct them. If they are "
                    "real, backfill with glitch_guard = false for that metric."
                )
            case Ruling.WORSENING:
                return (
                    f"the guardrail {self._names('worsening')} is harmed in the later days, which "
                    "the earlier ones hide. Check whether that harm will last."
                )
            case Ruling.CUT_SHORT:
                day = date.fromordinal(int(self._all.standing.tally.gain_day[self._at]))
                return f"those rows stopped on {day}, before the test had run for min_days."
        return None

    def _fault_to_mend(self, ruling: Ruling) -> str | None:
        match ruling:
            case Ruling.MIXED:
                return f"worse on {self._names('loss')}. Decide whether that trade is worth making."
            case Ruling.FAULTY_ARM:
                test = self._all.known.test
                faulty = (test == test[self._at]) & (self._advice.ruling <= Ruling.EMPTY)
                arm = self._detail("variant", int(faulty.argmax()))
                return f"the arm {arm} is empty or its traffic is at fault. Check assignment."
            case Ruling.VANISHED if all(self._readings.untested[self._rows("gain")]):
                return "that data has since been withdrawn. Restore it, or backfill."
            case Ruling.VANISHED:
                return (
                    "the evidence no longer supports that call. "
                    "Check whether the metric or its logging has changed."
                )
            case Ruling.MISNAMED:
                twins = self._all.twins
                name = next(name for name in self._metrics("everything") if name in twins)
                return (
                    f"its metric {name} may be the one that amset.toml calls {twins[name]}. "
                    f"Rename that section, or give {name} one of its own."
                )
            case Ruling.MISFILED:
                return self._misfiled()
            case Ruling.UNGUARDED:
                return self._unguarded()
            case Ruling.STOPPED:
                return self._stopped()
            case Ruling.UNREAD:
                return (
                    f"rows of the guardrail {self._names('unread')} were rejected, and could hide "
                    "harm. The table rejected_rows says why. Correct them."
                )
        return None

    def _misfiled(self) -> str:
        stray = self._all.strays[self._at]
        place = f"the phase {stray.phase}" if stray.phase else "no phase"
        if stray.variant != self._detail("variant"):
            place = f"the variant {stray.variant}"
        if stray.experiment != self._detail("experiment"):
            place = f"the experiment {stray.experiment}"
        return (
            f"rows for {stray.metric} name {place}, so they do not count here. "
            "Give all of a test's metrics the same ids and phases."
        )

    def _unguarded(self) -> str:
        readings, rows = self._readings, self._rows("unguarded")
        why = self._fault("unguarded") or "Its control's mean is zero, so it has no lift."
        given = readings.given_margin[rows]
        for slip in given[np.isnan(readings.margin[rows]) & (given >= 1)]:
            why = f"Its margin is a lift, so for {slip:g}% write margin = {slip / 100:g}."
        return f"a guardrail cannot be tested: {self._names('unguarded')}. {why}"

    def _stopped(self) -> str:
        tally, readings, at = self._all.standing.tally, self._readings, self._at
        rows = np.array(self._rows("is_guardrail"))
        replaced = readings.news_day[rows] < -tally.minus_gain_start[at]
        rows = rows[replaced | (readings.deadline[rows] < tally.news_day[at])]
        day = date.fromordinal(readings.news_day[rows].min())
        names = _listed(list(map(self._all.metric, rows)))
        remedy = ", or if it has been renamed, give the new name its section" * any(replaced)
        return f"the guardrail {names} has had no usable new rows since {day}. Send them{remedy}."

    def _wait(self, ruling: Ruling) -> str:
        advice, at = self._advice, self._at
        risk, is_over = percent(advice.risk.total[at]), bool(advice.is_over[at])
        remedy = "Run it for longer, or decide by hand." if is_over else "Let it run on."
        match ruling:
            case Ruling.JUMPED:
                text = f"the latest row of {self._names('jumped')} jumped, and may be a glitch"
            case Ruling.THREAT:
                text = f"{'it ended ' * is_over}probably worse on {self._names('threat')}"
            case Ruling.TOO_SOON:
                days, least = self._all.standing.tally.gain_days[at], self._all.known.min_days[at]
                text = f"it has data for only {days:.0f} of the {least} days that min_days asks for"
            case Ruling.OVER_BUDGET:
                alpha = percent(self._all.limits.alpha)
                text = f"its risk of {risk} would take the share of wrong launches past {alpha}"
            case Ruling.RISKY if 2 * advice.risk.worn_off[at] >= advice.risk.total[at]:
                text = (
                    "many gains here have worn off, and its later days do not yet show that this "
                    f"one lasts. The chance that launching is wrong is {risk}"
                )
            case Ruling.RISKY if 2 * advice.risk.no_gain[at] >= advice.risk.total[at]:
                cap = percent(advice.cap[at])
                text = f"the chance that launching is wrong is {risk}, and today's limit is {cap}"
            case _:
                return self._open_harm(
                    "imprecise" if ruling == Ruling.IMPRECISE else "is_guardrail"
                )
        return f"{text}. {remedy}"

    def _open_harm(self, kind: str) -> str:
        readings = self._readings
        row = max(self._rows(kind), key=lambda row: readings.harm[row])
        margin, worst = (
            self._size(row, each[row]) for each in (readings.margin, readings.worst_case)
        )
        growth = max(readings.growth_needed[row], 1.5)
        remedy = f"About {growth:.2g} times the data should clear it, as would a wider margin."
        if growth * self._days_run > LONGEST_WAIT:
            remedy = "Waiting will not clear it: it needs a fix, far more users or a wider margin."
        state = "too imprecise" if readings.se[row] > readings.margin[row] else "not cleared"
        return (
            f"the guardrail {self._all.metric(row)} is {state}: it could be {worst} worse, "
            f"against a margin of {margin}. {remedy} Margins are set in amset.toml."
        )

    def _ship(self) -> str:
        readings = self._readings
        margins = [
            f"{self._size(row, readings.margin[row])} on {self._all.metric(row)}"
            for row in self._rows("is_guardrail")
        ]
        text = f"Better on {self._names('gain')}"
        text += f", and no harm past {_listed(margins)}." if margins else "."
        risk = self._advice.risk
        text += f" The chance that launching is wrong is {percent(risk.total[self._at])}."
        if risk.fading_share:
            text += " It may be more, since many gains here wear off."
        elif margins and risk.harm_factor >= _OFTEN_HARMED:
            text += " It may be more, since many winners here harm a guardrail."
        rose = [row for row in self._rows("is_guardrail") if readings.state.direction[row] > 0]
        if names := [self._all.metric(row) for row in rose if readings.good[row] > 0]:
            text += f" The guardrail {_listed(names)} rose, which counts as better."
        if absent := sorted(set(self._all.guardrails) - set(self._metrics("is_guardrail"))):
            subject = "This phase" if self._detail("phase") else "It"
            text += f" {subject} was never measured on the guardrail {_listed(absent)}."
        return text

    def _lead(self) -> str:
        if not (lead := self._all.leads.contests.get(self._at)):
            return ""
        first, second = (self._detail("variant", self._readings.candidate[row]) for row in lead[:2])
        doubt = "" if lead.is_clear else f", though its lead over {second} is unclear"
        metric = self._all.metric(lead.first)
        return f" Of the variants that can ship, {first} is best on {metric}{doubt}."

    def _asides(self) -> str:
        excused, untested = self._names("excused"), self._names("untested")
        text = f" It is worse on {excused}, but probably within the margin." if excused else ""
        if omitting := self._names("omits_days"):
            text += f" Some days of {omitting} are set aside as faulty, and do not count."
        return text + (f" Could not be tested: {untested}." if untested else "")

    def _fault(self, kind: str) -> str:
        reasons = self._all.shown.rows["reason"]
        return next(filter(None, (reasons[row].as_py() for row in self._rows(kind))), "")

    def _size(self, row: int, effect: float) -> str:
        is_lift = not np.isnan(self._readings.state.baseline[row])
        return f"{float(f'{100 * effect:.2g}'):g}%" if is_lift else f"{float(f'{effect:.2g}'):g}"

    def _detail(self, name: str, at: int | None = None) -> str:
        return str(self._all.standing.candidates[name][self._at if at is None else at].as_py())

    def _rows(self, kind: str) -> list[int]:
        return self._all.rows(kind, self._at)

    def _metrics(self, kind: str) -> list[str]:
        return list(map(self._all.metric, self._rows(kind)))

    def _names(self, kind: str) -> str:
        return _listed(self._metrics(kind))


def _listed(names: Sequence[str]) -> str:
    """As in "a, b and c", or "a, b, c and 2 more"."""
    if len(names) > _NAMED:
        names = [*names[: _NAMED - 1], f"{len(names) - _NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
