"""Companies whose winners the launch rule must learn about, through the whole pipeline."""

import numpy as np
import pandas as pd
import pytest

import amset_pipeline as amset
from amset_lib.launch.model.prior import LaunchPriors

pytestmark = pytest.mark.slow

TESTS, DAYS, DAILY_SE, MARGIN = 2400, 14, 0.06, 0.05
SETTINGS = {
    "defaults": {"planned_days": DAYS},
    "launch": {"min_days": 7},
    "metrics": {"crashes": {"good": "down", "guardrail": True, "margin": MARGIN}},
}
AGE = np.arange(DAYS)


def launched(rng, **lifts):
    """Which tests are ever advised to ship, given each metric's lift by test and day."""
    test, age = np.indices((TESTS, DAYS)).reshape(2, -1)
    keys = {"experiment": test, "date": np.datetime64("2026-03-02") + age + test % 21}
    frames = (
        pd.DataFrame(keys).assign(
            metric=metric, estimate=rng.normal(lift, DAILY_SE, (TESTS, DAYS)).ravel(), se=DAILY_SE
        )
        for metric, lift in lifts.items()
    )
    advice = amset.analyze(pd.concat(frames), totals="daily", settings=SETTINGS).experiments
    return np.isin(range(TESTS), advice.experiment[advice.launched_on.notna()].astype(int))


def stop_learning(monkeypatch):
    monkeypatch.setattr("tasks.recommend.day.launch_priors_on", lambda *_: LaunchPriors())


def test_gains_that_are_often_bought_with_harm(monkeypatch):
    def wrong_share():
        rng = np.random.default_rng(0)
        gain = rng.uniform(0.04, 0.1, (TESTS, 1)) * (rng.random((TESTS, 1)) < 0.3)
        harm = (
            rng.uniform(1, 1.5, (TESTS, 1)) * MARGIN * (gain > 0) * rng.integers(2, size=(TESTS, 1))
        )
        ships = launched(rng, orders=gain, crashes=harm)
        assert ships.sum() > 150
        return ((gain == 0) | (harm > 0))[ships].mean()

    learned = wrong_share()
    stop_learning(monkeypatch)
    assert learned <= 0.05 + 2 * (0.05 * 0.95 / 150) ** 0.5 < wrong_share()


def test_gains_that_often_wear_off(monkeypatch):
    def launches():
        rng, kind = np.random.default_rng(0), np.arange(TESTS)[:, None] % 10
        lasts, wears_off = kind == 0, kind == 1
        ships = launched(rng, crashes=0, orders=0.08 * lasts + 0.2 * wears_off * 0.5 ** (AGE / 2))
        return lasts[ships].sum(), wears_off[ships].sum()

    sound, wrong = launches()
    stop_learning(monkeypatch)
    all_sound, all_wrong = launches()
    assert sound > 0.9 * all_sound
    assert wrong < min(0.05 * sound, 0.5 * all_wrong)
