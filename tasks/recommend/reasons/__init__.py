"""Each ruling in words."""

import pyarrow as pa

from amset_lib.launch.advice import Ruling
from tasks.recommend.reasons.case import Case, Day, listed
from tasks.recommend.reasons.obstacles import obstacle
from warehouse.tables.schema import TEXT
from warehouse.wording import did_you_mean, percent

__all__ = ["Day", "reasons"]

_OFTEN_HARMED = 2


def reasons(day: Day) -> pa.Array:
    return pa.array([_reason(Case(day, at)) for at in range(day.advice.ruling.size)], TEXT)


def _reason(case: Case) -> str:
    match ruling := Ruling(case.advice.ruling[case.at]):
        case Ruling.BAD_TRAFFIC:
            return f"Its traffic cannot be trusted. {case.fault('bad_traffic')}"
        case Ruling.EMPTY:
            return f"No metric can be tested. {case.fault('untested')}".rstrip()
        case Ruling.AA_DISCOVERY:
            return "It is an A/A test, yet it has a discovery. Check assignment and logging."
        case Ruling.RECOVERED:
            return (
                f"It was called worse on {case.names('recovered')}, which now looks clearly "
                "better. Check whether its arms were swapped or its logging has changed."
            )
        case Ruling.BREACH:
            return f"It harms a guardrail: {case.names('breach')}."
        case Ruling.LOSS:
            return f"Worse on {case.names('loss')}, with no gain to set against it."
        case Ruling.WRONG_PRIMARY:
            primary = case.detail("primary_metric")
            hint = did_you_mean(primary, case.metrics("everything"))
            return (
                f"Better on {case.names('side_gain')}, but its primary metric, {primary}, has "
                f"no data. {hint or 'Send its rows, or name another in experiments.csv.'}"
            )
        case Ruling.FUTILE | Ruling.UNDECIDED | Ruling.NOTHING_FOUND:
            return _no_gain(case, ruling) + _asides(case)
        case Ruling.SHIP:
            return _ship(case) + _asides(case) + _lead(case)
    return f"Better on {case.names('gain')}, but {obstacle(case, ruling)}"


def _no_gain(case: Case, ruling: Ruling) -> str:
    if others := case.names("side_gain"):
        primary = case.detail("primary_metric")
        text = f"Better on {others}, but not on its primary metric, {primary}."
    elif case.rows("better"):
        text = f"Only guardrails are better{' so far' * (ruling == Ruling.UNDECIDED)}."
    elif case.rows("worse"):
        text = "No goal is better."
    else:
        is_over = ruling == Ruling.NOTHING_FOUND
        text = "It ended with no discovery." if is_over else "No discovery yet."
        text += " One day of data cannot make one." * bool(not is_over and case.days_run == 1)
    if ruling == Ruling.FUTILE:
        text += " It has almost no chance of a launch before its planned end, so it can stop."
    return text


def _ship(case: Case) -> str:
    readings = case.readings
    margins = [
        f"{case.size(row, readings.margin[row])} on {case.day.metric(row)}"
        for row in case.rows("is_guardrail")
    ]
    text = f"Better on {case.names('supported')}"
    text += f", and no harm past {listed(margins)}." if margins else "."
    risk = case.advice.risk
    text += f" The chance that launching is wrong is {percent(risk.total[case.at])}."
    if risk.fading_share:
        text += " It may be more, since many gains here wear off."
    elif margins and risk.harm_factor >= _OFTEN_HARMED:
        text += " It may be more, since many winners here harm a guardrail."
    rose = [row for row in case.rows("is_guardrail") if readings.state.direction[row] > 0]
    if names := [case.day.metric(row) for row in rose if readings.good[row] > 0]:
        text += f" The guardrail {listed(names)} rose, which counts as better."
    if absent := sorted(set(case.day.guardrails) - set(case.metrics("is_guardrail"))):
        subject = "This phase" if case.detail("phase") else "It"
        text += f" {subject} was never measured on the guardrail {listed(absent)}."
    return text


def _lead(case: Case) -> str:
    if not (lead := case.day.leads.contests.get(case.at)):
        return ""
    first, second = (case.detail("variant", case.readings.candidate[row]) for row in lead[:2])
    doubt = "" if lead.is_clear else f", though its lead over {second} is unclear"
    metric = case.day.metric(lead.first)
    return f" Of the variants that can ship, {first} is best on {metric}{doubt}."


def _asides(case: Case) -> str:
    excused, untested = case.names("excused"), case.names("untested")
    text = f" It is worse on {excused}, but probably within the margin." if excused else ""
    if omitting := case.names("omits_days"):
        text += f" Some days of {omitting} are set aside as faulty, and do not count."
    return text + (f" Could not be tested: {untested}." if untested else "")
