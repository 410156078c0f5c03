"""What stands between a gain and its launch, and what would clear it."""

from datetime import date

import numpy as np

from amset_lib.guards.doubts import Doubt
from amset_lib.launch.advice import LONGEST_WAIT, Ruling
from tasks.recommend.reasons.case import Case, listed
from warehouse.wording import percent

_DOUBTS = {
    Doubt.SILENT: "an arm has gained many users and no {}. Check its logging.",
    Doubt.REDEFINED: (
        "the control's {} jumped several times over, as when a metric is redefined. "
        "Restate the earlier days and backfill, or start a new phase."
    ),
    Doubt.RESHAPED: (
        "some days of {} came as arms and others as estimates, whose units may differ. "
        "Send all of its days in one shape, or start a new phase."
    ),
    Doubt.NARROWED: (
        "the spread of {} fell over tenfold in a day, as when a standard error is sent for a "
        "standard deviation. Correct its rows, or start a new phase."
    ),
}


def obstacle(case: Case, ruling: Ruling) -> str:
    """The words after "Better on sales, but"."""
    return _doubt(case, ruling) or _fault_to_mend(case, ruling) or _wait(case, ruling)


def _doubt(case: Case, ruling: Ruling) -> str | None:
    """Why the gain may not be what it seems."""
    readings = case.readings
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
            row = case.rows("doubted")[0]
            doubt = Doubt(readings.state.doubt[row])
            return _DOUBTS.get(doubt, _DOUBTS[Doubt.SILENT]).format(case.day.metric(row))
        case Ruling.VANISHED if case.rows("one_sided"):
            return (
                f"the control has no {case.names('one_sided')} at all. Check its logging. If only "
                "the variant can have any, that is no reason to launch."
            )
        case Ruling.VANISHED if case.rows("faded"):
            return (
                "the gain has faded: the later days show none, and are far below the earlier "
                "ones. It may have been novelty, or the metric or its logging has changed."
            )
        case Ruling.MASKED:
            return (
                f"days of {case.names('masked')} that were set aside as possible glitches "
                "would stand against a launch. If they are faulty, correct them. If they are "
                "real, backfill with glitch_guard = false for that metric."
            )
        case Ruling.WORSENING:
            return (
                f"a recent stretch of days was clearly worse on {case.names('worsening')}, which "
                "the other days hide. Check whether that harm will last."
            )
        case Ruling.WITHDRAWN:
            return (
                "rows that stood against it have been withdrawn. The table withdrawn_rows has "
                "them. Send them again, or if they were wrong, put withdrawn_rows under "
                "accepted_findings in experiments.csv."
            )
        case Ruling.CUT_SHORT:
            day = date.fromordinal(int(case.day.standing.tally.gain_day[case.at]))
            return f"those rows stopped on {day}, before the test had run for min_days."
    return None


def _fault_to_mend(case: Case, ruling: Ruling) -> str | None:
    match ruling:
        case Ruling.MIXED:
            return f"worse on {case.names('loss')}. Decide whether that trade is worth making."
        case Ruling.FAULTY_ARM:
            test = case.day.known.test
            faulty = (test == test[case.at]) & (case.advice.ruling <= Ruling.EMPTY)
            arm = case.detail("variant", int(faulty.argmax()))
            return (
                f"the arm {arm} is empty or its traffic is at fault. Check assignment. If an arm "
                "was added or dropped, start a new phase."
            )
        case Ruling.VANISHED if all(case.readings.untested[case.rows("gain")]):
            return "that data has since been withdrawn. Restore it, or backfill."
        case Ruling.VANISHED:
            return (
                "the evidence no longer supports that call. "
                "Check whether the metric or its logging has changed."
            )
        case Ruling.MISNAMED:
            twins = case.day.twins
            name = next(name for name in case.metrics("everything") if name in twins)
            return (
                f"its metric {name} may be the one that amset.toml calls {twins[name]}. "
                f"Rename that section, or give {name} one of its own."
            )
        case Ruling.MISFILED:
            return _misfiled(case)
        case Ruling.UNGUARDED:
            return _unguarded(case)
        case Ruling.STOPPED:
            return _stopped(case)
        case Ruling.UNREAD:
            return (
                f"rows of {case.names('unread')} were rejected, and could hide "
                "harm. The table rejected_rows says why. Correct them."
            )
    return None


def _misfiled(case: Case) -> str:
    stray = case.day.strays[case.at]
    place = f"the phase {stray.phase}" if stray.phase else "no phase"
    if stray.variant != case.detail("variant"):
        place = f"the variant {stray.variant}"
    if stray.experiment != case.detail("experiment"):
        place = f"the experiment {stray.experiment}"
    return (
        f"rows for {stray.metric} name {place}, so they do not count here. "
        "Give all of a test's metrics the same ids and phases."
    )


def _unguarded(case: Case) -> str:
    readings, rows = case.readings, case.rows("unguarded")
    why = case.fault("unguarded") or "Its control's mean is zero, so it has no lift."
    given = readings.given_margin[rows]
    for slip in given[np.isnan(readings.margin[rows]) & (given >= 1)]:
        why = f"Its margin is a lift, so for {slip:g}% write margin = {slip / 100:g}."
    return f"a guardrail cannot be tested: {case.names('unguarded')}. {why}"


def _stopped(case: Case) -> str:
    tally, readings, at = case.day.standing.tally, case.readings, case.at
    rows = np.array(case.rows("is_guardrail"))
    replaced = readings.news_day[rows] < -tally.minus_gain_start[at]
    rows = rows[replaced | (readings.deadline[rows] < tally.news_day[at])]
    day = date.fromordinal(readings.news_day[rows].min())
    names = listed(list(map(case.day.metric, rows)))
    remedy = ", or if it has been renamed, give the new name its section" * any(replaced)
    why = case.fault("is_guardrail") or f"Send them{remedy}."
    return f"the guardrail {names} has had no usable new rows since {day}. {why}"


def _wait(case: Case, ruling: Ruling) -> str:
    advice, at = case.advice, case.at
    risk, is_over = percent(advice.risk.total[at]), bool(advice.is_over[at])
    remedy = "Run it for longer, or decide by hand." if is_over else "Let it run on."
    match ruling:
        case Ruling.JUMPED:
            text = f"the latest row of {case.names('jumped')} jumped, and may be a glitch"
        case Ruling.THREAT:
            text = f"{'it ended ' * is_over}probably worse on {case.names('threat')}"
        case Ruling.TOO_SOON:
            days, least = case.day.standing.tally.gain_days[at], case.day.known.min_days[at]
            text = f"it has data for only {days:.0f} of the {least} days that min_days asks for"
        case Ruling.OVER_BUDGET:
            alpha = percent(case.day.limits.alpha)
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
            return _open_harm(case, "imprecise" if ruling == Ruling.IMPRECISE else "is_guardrail")
    return f"{text}. {remedy}"


def _open_harm(case: Case, kind: str) -> str:
    readings = case.readings
    row = max(case.rows(kind), key=lambda row: readings.harm[row])
    margin, worst = (case.size(row, each[row]) for each in (readings.margin, readings.worst_case))
    growth = max(readings.growth_needed[row], 1.5)
    remedy = f"About {growth:.2g} times the data should clear it, as would a wider margin."
    if growth * case.days_run > LONGEST_WAIT:
        remedy = "Waiting will not clear it: it needs a fix, far more users or a wider margin."
    state = "too imprecise" if readings.se[row] > readings.margin[row] else "not cleared"
    return (
        f"the guardrail {case.day.metric(row)} is {state}: it could be {worst} worse, "
        f"against a margin of {margin}. {remedy} Margins are set in amset.toml."
    )
