"""The ASOS and Upworthy figures of docs/reference/validation.md. `pytest -s` prints them."""

import numpy as np
import pandas as pd
import pytest

from tests.world import START

pytestmark = pytest.mark.slow


def test_discoveries_in_the_asos_sample_hold_up(asos_house, reference_data):
    key = ["metric_id", "experiment_id", "variant_id"]
    rows = pd.read_csv(reference_data / "asos_sample.csv", dtype=dict.fromkeys(key, str))
    rows = rows.query("variance_c > 0 and variance_t > 0").sort_values("time_since_start")
    last = rows.groupby(key).last()
    final_z = last.eval("(mean_t - mean_c) / sqrt(variance_c / count_c + variance_t / count_t)")
    called = asos_house.sql("FROM decisions WHERE status = 'discovery'")
    held = np.array(
        [d["direction"] * final_z[d["metric"], d["experiment"], d["variant"]] for d in called]
    )
    assert (final_z.abs() > 3).sum() == 41
    print(
        f"{held.size} discoveries, {(held < 1.96).sum()} failed, {(held > 3).sum()} clear effects"
    )
    assert np.mean(held < 1.96) <= 0.12
    assert (held > 0).all()
    assert (held > 3).sum() >= 30


def upworthy(file, rng):
    """Five days of 14% of each arm's impressions, and each arm's rate in the other 30%."""
    arms = pd.read_csv(file).sample(frac=1, random_state=rng)
    arms["variant"] = arms.arm.astype(str).where(arms.test.duplicated(), "control")
    start = pd.Timestamp(START) + pd.to_timedelta((arms.created.rank(method="dense") - 1) // 5, "D")
    a_day, clicks, days = (0.14 * arms.impressions).astype(int), 0, []
    for day in range(5):
        unseen, left = arms.impressions - day * a_day, arms.clicks - clicks
        clicks = clicks + rng.hypergeometric(left, unseen - left, a_day)
        rows = {"experiment": arms.test, "variant": arms.variant, "planned_days": 5}
        rows |= {"date": (start + pd.Timedelta(days=day)).dt.date, "metric": "clicks"}
        days.append(pd.DataFrame(rows | {"n": (day + 1) * a_day, "conversions": clicks}))
    fresh = (arms.clicks - clicks) / (arms.impressions - 5 * a_day)
    return pd.concat(days), fresh.set_axis(pd.MultiIndex.from_frame(arms[["test", "variant"]]))


def test_upworthys_wins_and_losses_balance_and_fresh_data_bears_them_out(house, reference_data):
    rows, fresh = upworthy(reference_data / "upworthy_sample.csv", np.random.default_rng(0))
    rows.to_parquet(house.path / "inbox/headlines.parquet", index=False)
    house.run()
    called = pd.DataFrame(house.sql("FROM decisions WHERE status = 'discovery'"))
    wins, losses = (called.verdict == "better").sum(), (called.verdict == "worse").sum()
    lifts = called[(called.verdict == "better") & called.effect.notna()]
    variant = fresh[list(zip(lifts.experiment, lifts.variant, strict=True))].to_numpy()
    control = fresh[[(test, "control") for test in lifts.experiment]].to_numpy()
    shown, promised = variant.sum() / control.sum() - 1, np.average(lifts.effect, weights=control)
    print(
        f"{wins} wins, {losses} losses; promised {promised:.1%}, and fresh data shows {shown:.1%}"
    )
    assert wins >= 550
    assert 0.85 <= wins / losses <= 1.18
    assert 0.9 <= shown / promised <= 1.12


def test_upworthys_final_rows_balance_and_no_clear_effect_is_missed(house, reference_data):
    arms = pd.read_csv(reference_data / "upworthy_sample.csv").sample(frac=1, random_state=0)
    # Fifty of its dates to a day, since each day costs time.
    days = pd.to_timedelta((arms.created.rank(method="dense") - 1) // 50, "D")
    rows = {"date": (pd.Timestamp(START) + days).dt.date, "metric": "clicks"}
    rows |= {"experiment": arms.test, "n": arms.impressions, "conversions": arms.clicks}
    rows |= {"variant": arms.arm.astype(str).where(arms.test.duplicated(), "control")}
    pd.DataFrame(rows).to_parquet(file := house.path / "headlines.parquet", index=False)
    house.amset("ingest", file, "--final")
    house.run()
    found = pd.DataFrame(house.sql("FROM decisions JOIN experiments USING (experiment, variant)"))
    wins, losses = (found.verdict == "better").sum(), (found.verdict == "worse").sum()
    clear = found[found.z.abs() > 4].recommendation
    print(f"{wins} wins, {losses} losses; with |z| > 4: {clear.value_counts().to_dict()}")
    assert wins >= 550
    assert 0.85 <= wins / losses <= 1.18
    assert len(clear) > 400
    assert set(found[found.z > 4].recommendation) == {"ship"}
    assert "no_effect_found" not in set(clear)
