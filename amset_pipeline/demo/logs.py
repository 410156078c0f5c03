"""One more of the shop's tests, as its raw logs. It is ramped from 10% of users to half."""

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

_START = np.datetime64("2026-03-02T00:00:00")
_USERS, _DAYS, _RAMP_DAY, _BEFORE, _AFTER = 24_000, 14, 3, 14, 8
_CLICKS, _ORDERS = 0.10, 0.20
"""The variant's lifts in the chance that a view leads to each."""
_ORDER_CHANCE, _VISITS_SHAPE, _VISITS_SCALE = 0.1, 1.0, 0.4
_SEED = 2026


def _converted(lift: float) -> float:
    """The share of users with an order in a week, whose number is negative binomial."""
    return float(1 - (1 + 7 * _VISITS_SCALE * _ORDER_CHANCE * (1 + lift)) ** -_VISITS_SHAPE)


TRUE_LIFTS = {
    "clicks_per_view": _CLICKS,
    "conversion": _converted(_ORDERS) / _converted(0) - 1,
    "retention": 0.0,
    "revenue": _ORDERS,
    "slow_pages": 0.0,
}


def raw_logs() -> dict[str, bytes]:
    """Each file's content, by its name."""
    rng, length = np.random.default_rng(_SEED), _BEFORE + _DAYS + _AFTER
    exposed = np.sort(rng.uniform(0, _DAYS, _USERS))
    is_treated = rng.random(_USERS) < np.where(exposed < _RAMP_DAY, 0.1, 0.5)
    visits = rng.poisson(length * rng.gamma(_VISITS_SHAPE, _VISITS_SCALE, _USERS))
    user = np.repeat(np.arange(_USERS), visits)
    at = rng.uniform(-_BEFORE, _DAYS + _AFTER, user.size)
    sees_it = is_treated[user] & (at >= exposed[user])

    def rows(user: np.ndarray, at: np.ndarray, **columns: object) -> pa.Table:
        times = _START + np.floor(at * 86_400).astype("timedelta64[s]")
        return pa.table({"user_id": user, "timestamp": times, **columns})

    def events(kind: str, where: np.ndarray, **values: np.ndarray) -> pa.Table:
        own = {name: column[where] for name, column in values.items()}
        return rows(user[where], at[where], kind=pa.repeat(kind, where.sum()), **own)

    def per_view(typical: float) -> np.ndarray:
        return typical * rng.lognormal(0, 0.4, _USERS)[user] * rng.lognormal(0, 0.5, user.size)

    clicks = rng.random(user.size) < 0.25 * (1 + _CLICKS * sees_it)
    orders = rng.random(user.size) < _ORDER_CHANCE * (1 + _ORDERS * sees_it)
    log = [
        events("view", np.ones(user.size, bool), ms=per_view(300).round()),
        events("click", clicks),
        events("order", orders, amount=per_view(30).round(2)),
    ]
    exposures = rows(
        np.arange(_USERS),
        exposed,
        experiment=pa.repeat("quick-basket", _USERS),
        variant=np.where(is_treated, "b", "control"),
    )
    pyarrow.csv.write_csv(exposures, text := pa.BufferOutputStream())
    pq.write_table(
        pa.concat_tables(log, promote_options="default"), packed := pa.BufferOutputStream()
    )
    return {
        "exposures.csv": text.getvalue().to_pybytes(),
        "events.parquet": packed.getvalue().to_pybytes(),
    }
