"""Each measure worked out slowly, user by user, from the manual's description of it."""

from datetime import timedelta

import numpy as np
import pandas as pd

DAY = pd.Timedelta(days=1)


def expected_rows(exposures, events, metric, *, zone, last_day, planned_days=None, ended_on=None):
    """By variant and date: the users of both arms, and the figures if they can be tested.

    Times must carry a zone. `metric` has a section's keys, with a function in place of `where`.
    """
    users = _first_exposures(exposures, zone)
    events = events.assign(day=events.timestamp.dt.tz_convert(zone).dt.date)
    window, lag = (
        metric.get("window_days"),
        metric.get("window_days", 0) + metric.get("delay_days", 0),
    )
    first = min(user["cohort"] for user in users)
    last_exposure = exposures.timestamp.dt.tz_convert(zone).dt.date.max()
    closes = first + timedelta((planned_days or 10_000) - 1)
    last = min(closes, last_exposure + timedelta(0 if window else 21)) + timedelta(lag)
    last = min(last, last_day, ended_on or last)
    own = {user["id"]: events[events.user_id == user["id"]] for user in users}
    end = pd.Timestamp((ended_on or last_day + timedelta(9)) + timedelta(1), tz=zone)
    is_daily = window and metric["measure"] != "quantile"

    def counted(day):
        return [
            user
            for user in users
            if user["cohort"] <= min(closes, day - timedelta(lag))
            and not (user["crossed"] and user["crossed"] <= day)
            and not (window and user["at"] + lag * DAY > end)
        ]

    def in_window(user, day):
        rows = own[user["id"]]
        rows = rows[rows.timestamp >= user["at"] + metric.get("delay_days", 0) * DAY]
        return rows[rows.timestamp < user["at"] + lag * DAY] if window else rows[rows.day <= day]

    found, cap, is_fixed, waiting = {}, metric.get("cap"), False, {}
    for day in pd.date_range(first + timedelta(lag), last).date:
        if "cap_quantile" in metric and not is_fixed:
            sizes = sorted(abs(_total(in_window(user, day), metric)) for user in counted(day))
            if len(sizes := [size for size in sizes if size]) > 1:
                cap = min(np.quantile(sizes, metric["cap_quantile"]), sizes[-2])
                is_fixed = len(sizes) >= round(1 + 1 / (1 - metric["cap_quantile"]), 9)
        today = [u for u in counted(day) if not is_daily or u["cohort"] == day - timedelta(lag)]
        today = [user | _values(user, in_window(user, day), own, metric, cap) for user in today]
        for variant in {user["variant"] for user in users} - {"control"}:
            began = min(user["cohort"] for user in users if user["variant"] == variant)
            if fresh := [user for user in today if user["cohort"] >= began]:
                both = waiting.get(variant, []) + [
                    u for u in fresh if u["variant"] in ("control", variant)
                ]
                found[variant, day] = row = _compared(both, variant, metric)
                waiting[variant] = both if is_daily and "se" not in row else []
    return found


def _first_exposures(exposures, zone):
    users = []
    for user, rows in exposures.sort_values(["timestamp", "variant"]).groupby("user_id"):
        days, variant = rows.timestamp.dt.tz_convert(zone).dt.date, rows.variant.iloc[0]
        crossed = min(days[rows.variant != variant], default=None)
        at = rows.timestamp.iloc[0].tz_convert("UTC")
        users.append(
            {"id": user, "variant": variant, "at": at, "cohort": days.iloc[0], "crossed": crossed}
        )
    return users


def _chosen(rows, term):
    rows = rows[term["where"](rows)] if "where" in term else rows
    return rows.dropna(subset=term["column"]) if "column" in term else rows


def _total(rows, term):
    rows = _chosen(rows, term)
    if term["measure"] == "sum":
        return rows[term["column"]].sum()
    return {"any": min(len(rows), 1), "count": len(rows), "days": rows.day.nunique()}[
        term["measure"]
    ]


def _values(user, rows, own, metric, cap):
    if metric["measure"] == "quantile":
        return {"events": _chosen(rows, metric)[metric["column"]].to_numpy()}
    limit = cap or np.inf
    values = {"y": np.clip(_total(rows, metric), -limit, limit), "x": 0}
    if "per" in metric:
        values["x"] = _total(rows, metric["per"])
    if "cuped_days" in metric:
        past = own[user["id"]]
        past = past[
            past.timestamp.between(user["at"] - metric["cuped_days"] * DAY, user["at"], "left")
        ]
        values["x"] = np.clip(_total(past, metric), -limit, limit)
    return values


def _compared(users, variant, metric):
    rows = pd.DataFrame(users, columns=["variant", "cohort", "y", "x", "events"])
    sizes = pd.crosstab(rows.cohort, rows.variant).reindex(
        columns=["control", variant], fill_value=0
    )
    weights = (sizes.control * sizes[variant] / sizes.sum(axis=1)).loc[lambda own: own > 0]
    rows = rows[rows.cohort.isin(weights.index)] if len(weights) else rows
    arms = [rows[rows.variant == name] for name in ("control", variant)]
    row = {"count_c": len(arms[0]), "count_t": len(arms[1])}
    if not len(weights) or min(row.values()) < 2:
        return row
    # Each user's share of their arm's mean.
    arms = [
        arm.assign(share=arm.cohort.map(weights / weights.sum() / arm.cohort.value_counts()))
        for arm in arms
    ]
    with np.errstate(all="ignore"):
        if metric["measure"] == "quantile":
            results = [_quantile(arm, metric["quantile"]) for arm in arms]
        elif "per" in metric:
            results = list(map(_ratio_of_totals, arms))
        else:
            results = _adjusted(arms)
    (mean_c, error_c), (mean_t, error_t) = results
    if not 1e-20 < error_c + error_t < np.inf:
        return row
    error = error_c + error_t
    if len(weights) > 1 and not metric.keys() & {"window_days", "quantile", "per"}:
        error *= _for_small_cohorts(arms)
    return row | {"baseline": mean_c, "estimate": mean_t - mean_c, "se": np.sqrt(error)}


def _for_small_cohorts(arms):
    """The factor by which the squared error grows if each arm has the other's variance."""
    excess = 0
    for cohort, control in arms[0].groupby("cohort"):
        treated = arms[1][arms[1].cohort == cohort]
        c, t = control.y.astype(float), treated.y.astype(float)
        if min(len(c), len(t)) > 1 and c.var() + t.var() > 0:
            variance = np.average([c.var(), t.var()], weights=[len(c), len(t)])
            events = min(len(c), len(t)) * pd.concat([c, t]).mean() ** 2 / variance
            gap = (c.var() - t.var()) * (1 / len(t) - 1 / len(c))
            excess += control.share.sum() ** 2 * np.clip((400 - events) / 300, 0, 1) * gap
    return 1 + max(excess, 0) / sum(_covariance(arm, arm.y, arm.y) for arm in arms)


def _mean(arm, values):
    return (arm.share * values).sum()


def _covariance(arm, one, other):
    """Of two weighted means."""
    total = 0
    for _, rows in arm.groupby("cohort"):
        a, b = one[rows.index].to_numpy(float), other[rows.index].to_numpy(float)
        alone = (a[0] - _mean(arm, one)) * (b[0] - _mean(arm, other))
        total += (rows.share**2).sum() * (np.cov(a, b)[0, 1] if len(rows) > 1 else alone)
    return total


def _ratio_of_totals(arm):
    is_shaky = abs(_mean(arm, arm.x)) < 3.000001 * np.sqrt(_covariance(arm, arm.x, arm.x))
    return (np.nan, np.nan) if is_shaky else _ratio(arm, arm.y, arm.x)


def _ratio(arm, y, x):
    ratio = np.float64(_mean(arm, y)) / _mean(arm, x)
    residual = (y - ratio * x) / _mean(arm, x) if np.isfinite(ratio) else y * np.nan
    return ratio, _covariance(arm, residual, residual)


def _adjusted(arms):
    """CUPED, which changes nothing where the covariate is zero."""
    n_c, n_t = map(len, arms)
    gap_x, gap_y = (_mean(arms[1], arms[1][v]) - _mean(arms[0], arms[0][v]) for v in "xy")

    def products(other, gap):
        within = sum(
            len(arm) * (len(arm) - 1) * _covariance(arm, arm.x, arm[other]) for arm in arms
        )
        return within + n_c * n_t / (n_c + n_t) * gap_x * gap

    slope = products("y", gap_y) / products("x", gap_x) if products("x", gap_x) > 0 else 0
    centre = sum(len(arm) * _mean(arm, arm.x) for arm in arms) / (n_c + n_t)
    values = [arm.y - slope * (arm.x - centre) for arm in arms]
    return [(_mean(arm, y), _covariance(arm, y, y)) for arm, y in zip(arms, values, strict=True)]


def _quantile(arm, level):
    events = arm.explode("events").dropna(subset="events").astype({"events": float})
    if events.events.nunique() < 2:
        return np.nan, np.nan
    mass = events.groupby("events").share.sum()
    middles = (mass.cumsum() - mass / 2) / mass.sum()
    half = 1.959964 * np.sqrt(level * (1 - level) / len(events))
    low, quantile, high = np.interp(
        [level - half, level, level + half], middles, mass.index, np.nan, np.nan
    )

    def below(value):
        """An event's part in the interpolated share of events that lie below the quantile."""
        return np.interp(level, middles, (mass.index > value) + (mass.index == value) / 2)

    parts = {value: below(value) for value in mass.index}
    under, every = arm.events.map(lambda own: sum(map(parts.get, own))), arm.events.map(len)
    if min((under > 0).sum(), (under < every).sum()) < 20:
        return np.nan, np.nan
    return quantile, _ratio(arm, under, every)[1] * ((high - low) / (2 * half)) ** 2
