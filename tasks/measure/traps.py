"""What only the logs show. Each code goes into its rows' `cautions`, and becomes a finding."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.guards.doubts import is_plainly_uneven
from amset_lib.guards.traffic import split_changed
from tasks.measure.enrolment import Arms
from tasks.measure.schedule import Series
from tasks.measure.survey import Events
from warehouse.events.clock import date_of
from warehouse.inputs.arrays import Floats
from warehouse.rows import listed_in

# Users in several arms are many if they are this share of the smaller arm, and not just a handful.
_MOST_SET_ASIDE, _HANDFUL = 0.1, 5
# A gap between the shares that the arms have lost counts from _TELLING_LOSS / sqrt(users), which
# is about the standard error of a lift, if it is also _CLEAR_Z of its own errors.
_TELLING_LOSS, _CLEAR_Z = 2.0, 4.0
MOST_NEAR_MISSES = 0.01
# A cap from a quantile is meant for outliers. It is more than that if it cuts this share besides.
_MOST_CAPPED = 0.05
_NEARLY_EVEN = 0.1


def cautions(rows: pa.Table, series: Series, arms: Arms, events: Sequence[Events]) -> pa.Array:
    """For these rows of `pool_cohorts`. Each is judged by what was known on its own day."""
    days, level = rows["day"].to_numpy(), series.settings.cap_quantile
    marks = {
        "imbalance_before_test": rows["were_unlike"].to_numpy(),
        "cap_cuts_many_users": rows["capped_share"].to_numpy() > (1 - (level or 0)) + _MOST_CAPPED,
        "mismatched_ids": days >= min(_mismatched_since(events), default=np.inf),
    }
    occasions = list(zip(rows["variant"].to_pylist(), days, strict=True))
    codes = {each: set(_of_users(arms, series, *each)) for each in set(occasions)}
    for code in set[str]().union(*codes.values()):
        marks[code] = np.array([code in codes[each] for each in occasions])
    return listed_in(marks)


def has_mismatched_ids(events: Events) -> bool:
    return events.matches.nearly > MOST_NEAR_MISSES * events.matches.matched


def _mismatched_since(events: Sequence[Events]) -> Iterator[int]:
    return (own.matches.nearly_since or 0 for own in events if has_mismatched_ids(own))


def _of_users(arms: Arms, series: Series, variant: str, day: int) -> Iterator[str]:
    first, last = arms.variants[variant], min(day - series.settings.lag, series.last_cohort)
    (control, lost_c), (treated, lost_t) = (
        _by_cohort(arms, name, range(first, last + 1), day) for name in (arms.control, variant)
    )
    kept, lost = np.sum([control, treated], axis=1), np.sum([lost_c, lost_t], axis=1)
    if _are_many(kept, lost) or _is_one_sided(kept, lost):
        yield "users_in_several_arms"
    with np.errstate(all="ignore"):
        before = control.cumsum(), treated.cumsum()
        if not split_changed(before, (control.sum(), treated.sum())).any():
            return
        yield "ramped_split"
        is_even = np.abs(treated / (control + treated) - 0.5) < _NEARLY_EVEN
        is_even[1:] &= is_even[:-1].copy()  # The day of a change has some of each split.
        if is_plainly_uneven(control[is_even].sum(), treated[is_even].sum()):
            yield "uneven_cohorts"


def _are_many(kept: Floats, lost: Floats) -> bool:
    set_aside = lost.sum()
    return bool(set_aside >= _HANDFUL and set_aside > _MOST_SET_ASIDE * (kept.min() + set_aside))


def _is_one_sided(kept: Floats, lost: Floats) -> bool:
    """Whether one arm has clearly lost more of its users, by enough to move its mean.

    Those who cross are those who come back, so they count for several users each.
    """
    users = kept + lost
    if not users.all():
        return False
    gap, share = np.ptp(lost / users), lost.sum() / users.sum()
    se = np.sqrt(share * (1 - share) * (1 / users).sum())
    return bool(gap > max(_CLEAR_Z * se, _TELLING_LOSS / np.sqrt(users.min())))


def _by_cohort(arms: Arms, variant: str, cohorts: range, day: int) -> tuple[Floats, Floats]:
    """An arm's users who count on a day, and those who have been set aside by then."""
    sizes = arms.sizes
    place, users = sizes["cohort"].to_numpy() - cohorts.start, sizes["users"].to_numpy()
    own = pc.equal(sizes["variant"], variant).to_numpy() & (place >= 0) & (place < len(cohorts))
    has_crossed = sizes["crossed"].to_numpy() <= day
    counted, set_aside = (
        np.bincount(place[where], users[where], len(cohorts)).astype(float)
        for where in (own & ~has_crossed, own & has_crossed)
    )
    return counted, set_aside


def exposed_users(arms: Arms, days: range) -> Iterator[dict[str, object]]:
    """Rows of `exposed_users`."""
    for variant, first in arms.first_cohorts.items():
        for day in (day for day in days if day >= first):
            users, set_aside = _by_cohort(arms, variant, range(first, day + 1), day)
            yield {
                "date": date_of(day),
                "experiment": arms.test.name,
                "variant": variant,
                "users": int(users.sum()),
                "set_aside": int(set_aside.sum()),
                "new_users": int(users[-1] + set_aside[-1]),
            }
