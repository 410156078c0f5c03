"""Whether a variant's test is still going, and what one that keeps running is waiting for."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

from amset_lib.launch.advice import Advice
from amset_lib.launch.variants import Variants
from warehouse.wording import count

# Few teams would wait for longer, and a forecast that far out is only a rough one.
_LONG_WAIT = 60
_NO_PLAN = "It has no planned end"
_GIVE_A_PLAN = "Give it a planned length, and it gets its final advice then."


def progress(advice: Advice) -> NDArray[np.str_]:
    """`ended`; `quiet` if its data is overdue; or else `running`."""
    variants, tally = advice.variants, advice.variants.tally
    # A test whose rows keep coming has not ended, even if none has been usable for weeks.
    has_ended = variants.is_over & ((tally.running == 0) | (tally.last_day < variants.day))
    has_ended &= advice.recommendation != "keep_running"
    is_quiet = (tally.news_day > 0) & (tally.deadline < variants.day) & ~variants.awaits_a_metric
    return np.select([has_ended, is_quiet], ["ended", "quiet"], "running")


def waits(advice: Advice) -> list[str | None]:
    """For each variant that keeps running, its `days_left` and what they are for, in words."""
    variants, is_quiet = advice.variants, progress(advice) == "quiet"
    worded: list[str | None] = [None] * len(variants)
    for at in np.flatnonzero(advice.recommendation == "keep_running").tolist():
        worded[at] = _silence(variants, at) if is_quiet[at] else _wait(variants, at)
    return worded


def _silence(variants: Variants, at: int) -> str:
    since = date.fromordinal(int(variants.tally.news_day[at]))
    return f"No new data since {since.day} {since:%b %Y}, so no wait can be forecast."


def _wait(variants: Variants, at: int) -> str:
    days, planned = variants.days_left[at], variants.planned_days_left[at]
    least = variants.known.min_days[at] - variants.tally.days_run[at]
    if variants.awaits_a_metric[at]:
        return "It waits for a metric that has no result yet."
    if np.isnan(days):
        return _no_forecast(variants, at)
    if days == least:
        return f"{_about(days)}, until it has run for the shortest time that a launch needs."
    if days >= planned:
        then = (
            "If what is named above is still open then, somebody must decide."
            if variants.has_gain[at] and not variants.known.is_holdout[at]
            else "It gets its final advice by then."
        )
        return f"{_about(days)}, until its planned end. {then}"

    end = f"{_NO_PLAN}." if np.isnan(planned) else f"Its plan ends in {count(planned, 'day')}."
    if variants.has_gain[at] and days == 1:  # The forecast covers only gains and guardrails.
        return f"No date can be forecast: any day's data may settle what is named above. {end}"
    aim = "to rule out harm" if variants.has_gain[at] else "to show a gain and rule out harm"
    if days > _LONG_WAIT and np.isnan(planned):
        months = count(days / 30, "month")
        return f"At this pace it would take about {months} {aim}. Send it more users, or stop it."
    return f"{_about(days)} {aim}, if today's estimates hold. {end}"


def _no_forecast(variants: Variants, at: int) -> str:
    if variants.known.is_holdout[at]:
        return f"{_NO_PLAN}, so it measures for as long as its data comes."
    why = (
        "today's estimates would take over a year to rule out harm"
        if variants.has_gain[at]
        else "today's estimates point to no launch within a year"
    )
    return f"No wait can be forecast. {_NO_PLAN}, and {why}. {_GIVE_A_PLAN}"


def _about(days: float) -> str:
    return f"About {count(days, 'more day')}"
