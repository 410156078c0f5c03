"""Our reading against a file's own p-values, intervals, lifts and counts."""

import numpy as np
import pytest
from scipy import stats

from tests.warehouse.inputs.files import WRITERS, column, reasons

KEY = {"date": "2026-05-04", "experiment": "e"}
EXPORT = "inbox/2026-05-04/e.csv"


def scores(reading):
    return dict(
        zip(column(reading.observations, "metric"), column(reading.observations, "z"), strict=True)
    )


def two_sided(z):
    return 2 * stats.norm.sf(abs(z))


def sequential(z, users):
    """The p-value and critical value of a normal-mixture test that is tuned to 5,000 users."""
    spread = 1 + users * 7.9 / 5000
    evidence = z**2 / 2 * (1 - 1 / spread) - np.log(spread) / 2
    critical = np.sqrt(2 * np.log(np.sqrt(spread) / 0.05) / (1 - 1 / spread))
    return min(1, np.exp(-evidence)), critical


def growthbook(metric, rng, *, cuped, engine="fixed", unit="relative", lift=0.0, mean=12.0):
    """A metric's two rows, from users' own values, and the z that goes with its spread."""
    n = 4000
    before = rng.normal(0, 1, (2, n))
    raw = mean * (1 + 0.4 * (0.7 * before + 0.7 * rng.normal(0, 1, (2, n))) + [[0], [lift]])
    used = raw - cuped * np.polyfit(before.ravel(), raw.ravel(), 1)[0] * before
    means, errors = raw.mean(axis=1), used.var(axis=1, ddof=1) / n
    effect, se = np.diff(used.mean(axis=1))[0], np.sqrt(errors.sum())
    z = effect / se
    if unit == "relative":
        effect = effect / means[0]
        se = np.sqrt(errors[1] + errors[0] * (means[1] / means[0]) ** 2) / means[0]
    elif unit == "scaled":
        effect, se = effect * 570, se * 570

    p_value, chance, critical = two_sided(effect / se), "", 1.96
    if engine == "sequential":
        p_value, critical = sequential(effect / se, 2 * n)
    elif engine != "fixed":
        kept = 1 / (1 + (se / {"flat": np.inf, "prior": 0.02}[engine]) ** 2)
        effect, se = effect * kept, se * np.sqrt(kept)
        p_value, chance = "", stats.norm.cdf(effect / se)
    said = {"chanceToBeatControl": chance, "percentChange": effect, "percentChangePValue": p_value}
    said |= {"percentChangeCILower": effect - critical * se}
    said |= {"percentChangeCIUpper": effect + critical * se}
    rows = [
        {"metric": metric, "variation": name, "users": n, "perUserValue": means[arm]}
        | {"perUserValueStdDev": used[arm].std(ddof=1)}
        | (said if arm else dict.fromkeys(said, ""))
        for arm, name in enumerate(["Control", "B"])
    ]
    return rows, z


def export(seed, **options):
    rng, rows, expected = np.random.default_rng(seed), [], {}
    for at, (lift, mean) in enumerate([(0, 12), (0, 0.2), (0.03, 40), (-0.02, 1), (0.2, 3)]):
        own, expected[f"m{at}"] = growthbook(f"m{at}", rng, lift=lift, mean=mean, **options)
        rows += own
    return rows, expected


@pytest.mark.parametrize("cuped", [False, True])
@pytest.mark.parametrize("unit", ["relative", "absolute"])
@pytest.mark.parametrize("engine", ["fixed", "sequential", "flat"])
def test_growthbooks_export_gives_the_z_of_its_own_users(read, engine, unit, cuped):
    for seed in range(3):
        rows, expected = export(seed, cuped=cuped, engine=engine, unit=unit)
        reading = read(rows, name=EXPORT)
        assert scores(reading) == pytest.approx(expected, abs=0.02)
        assert not reading.cautions
        assert ("corrected" in dict(reading.recognised)) == cuped


@pytest.mark.parametrize("cuped", [False, True])
def test_a_priors_shrinkage_is_not_taken_for_the_effect(read, cuped):
    rows, expected = export(4, cuped=cuped, engine="prior")
    assert scores(read(rows, name=EXPORT)) == pytest.approx(expected, abs=0.02)


def test_a_scaled_lift_passes_only_if_its_test_confirms_the_means(read):
    rows, expected = export(5, cuped=False, unit="scaled")
    assert scores(read(rows, name=EXPORT)) == pytest.approx(expected)
    adjusted = read(export(5, cuped=True, unit="scaled")[0], name=EXPORT)
    assert not scores(adjusted)
    assert "with CUPED off" in adjusted.problem


@pytest.mark.parametrize("z", [0.1 / 0.04, 0.14 / 0.04])
def test_the_p_value_tells_a_rounded_lift_from_an_adjusted_one(read, z):
    lines = ["variation,users,perUserValue,perUserValueStdDev,percentChange,percentChangePValue"]
    lines += ["Control,5000,10,2,,", f"B,5000,10.14,2,0.01,{two_sided(z):.4g}"]
    assert scores(read("\n".join(lines), name=EXPORT, metric="m")) == {"m": pytest.approx(z)}


def test_a_lift_against_another_baseline_is_no_witness(read):
    rows, expected = export(6, cuped=False)
    turned = scores(read(rows, name=EXPORT, control="B"))
    assert turned == pytest.approx({metric: -z for metric, z in expected.items()})


def test_growthbooks_blank_spread_is_zero_only_where_it_can_be(read):
    header = "metric,variation,users,perUserValue,perUserValueStdDev,percentChangePValue\n"
    cells = {"none": "0,", "all": "1,", "some": "0.4,", "junk": "0,oops"}
    lines = [f"{m},Control,900,{own},\n{m},B,900,0.5,0.5,1\n" for m, own in cells.items()]
    reading = read(header + "".join(lines), name=EXPORT)
    assert scores(reading) == pytest.approx({"none": 30, "all": -30})


def statsig(z, critical, p_value, *, metric="m", users=6000):
    row = {"ds": "2026-05-04", "experimentName": "e", "testGroupName": "b", "metricName": metric}
    row |= {"controlUnits": users, "testUnits": users, "controlMean": 4}
    return row | {
        "absoluteDelta": f"{z * 0.0731:.6f}",
        "absoluteDeltaCI": f"{critical * 0.0731:.6f}",
        "absoluteDeltaPValue": p_value,
    }


@pytest.mark.parametrize("z", [0.1, -1.7, 3.6, -6.2, 8.3, 14])
@pytest.mark.parametrize(
    ("tail", "sides"), [(0.025, 2), (0.1, 2), (0.05, 2), (0.005, 2), (0.025 / 7, 2), (0.05, 1)]
)
def test_the_p_value_shows_the_level_of_statsigs_interval(read, z, tail, sides):
    row = statsig(z, stats.norm.isf(tail), sides * stats.norm.sf(abs(z)))
    reading = read([row])
    assert scores(reading) == {"m": pytest.approx(z, rel=1e-3)}
    variance = reading.observations["variance_c"][0].as_py()
    assert 2 * variance / 6000 == pytest.approx(0.0731**2, rel=2e-3)


@pytest.mark.parametrize("tail", [0.025, 0.1, 0.025 / 7])
@pytest.mark.parametrize("p_value", ["0", "0.0000", "<0.001", ""])
def test_a_p_value_that_shows_nothing_follows_its_experiment(read, tail, p_value):
    critical = stats.norm.isf(tail)
    rows = [statsig(11, critical, p_value), statsig(1.2, critical, two_sided(1.2), metric="weak")]
    reading = read(rows)
    assert scores(reading) == pytest.approx({"m": 11, "weak": 1.2}, rel=1e-3)
    assert not reading.cautions
    assert "no p-value shows the level" in read(rows[:1]).cautions[0]


@pytest.mark.parametrize(("tail", "sides"), [(0.025, 2), (0.025 / 3, 2), (0.05, 1)])
@pytest.mark.parametrize("digits", [".3g", ".6f"])
def test_an_experiments_rows_settle_one_level_together(read, tail, sides, digits):
    expected = {f"m{at}": z for at, z in enumerate(np.linspace(-4, 4, 60))}
    rows = [
        statsig(z, stats.norm.isf(tail), sides * stats.norm.sf(abs(z)), metric=metric)
        for metric, z in expected.items()
    ]
    for row in rows:
        row |= {name: format(float(row[name]), digits) for name in row if "Delta" in name}
    assert scores(read(rows)) == pytest.approx(expected, rel=0.01)


def test_statsigs_small_arms_and_rounded_p_values_keep_their_interval(read):
    small = statsig(2.4, stats.t.isf(0.025, 38), 2 * stats.t.sf(2.4, 38), users=20)
    assert scores(read([small])) == {"m": pytest.approx(2.4 * 1.96 / stats.t.isf(0.025, 38), 1e-4)}
    for z in np.arange(0.05, 5, 0.35):
        rounded = statsig(z, 1.96, f"{two_sided(z):.2f}")
        assert scores(read([rounded])) == {"m": pytest.approx(z, rel=1e-3)}


def test_an_interval_of_no_known_level_is_rejected_with_a_way_in(read):
    row = statsig(3, 1.96, 0.5)
    assert "leave out the p-values" in reasons(read([row]))[2]
    del row["absoluteDeltaPValue"]
    assert scores(read([row])) == {"m": pytest.approx(3, rel=1e-4)}


def arms(z, said, *, users=5000, spread=3.0, metric="m"):
    """Two arms whose users have a standard deviation of 3, whatever `spread` claims."""
    control = KEY | {"metric": metric, "variant": "control", "n": users, "mean": 20, "sd": spread}
    variant = control | {"variant": "b", "mean": 20 + z * 3 * np.sqrt(2 / users)}
    return [control | dict.fromkeys(said, ""), variant | said]


SOUND = {
    "two-sided": lambda z, n: {"p_value": two_sided(z)},
    "rounded": lambda z, n: {"P-Value": f"{two_sided(z):.2f}"},
    "percent": lambda z, n: {"pval": f"{two_sided(z):.1%}"},
    "floored": lambda z, n: {"p_value": max(round(two_sided(z), 4), 0.0001)},
    "cancelled": lambda z, n: {"p_value": 2 * (1 - stats.norm.cdf(abs(z)))},
    "greater": lambda z, n: {"p_value": stats.norm.sf(z)},
    "Student's": lambda z, n: {"p_value": 2 * stats.t.sf(abs(z), 2 * n - 2), "t_stat": z},
    "Bonferroni": lambda z, n: {"p_value": min(1, 60 * two_sided(z))},
    "sequential": lambda z, n: {"p_value": sequential(z, 2 * n)[0]},
    "80% interval": lambda z, n: {"ci_lower": z - 1.2816, "ci_upper": z + 1.2816},
    "sequential interval": lambda z, n: {"ci_low": z - 3.1, "ci_high": z + 3.1},
    "lift": lambda z, n: {"lift": z * 3 * np.sqrt(2 / n) / 20},
    "percent lift": lambda z, n: {"lift": round(z * 3 * np.sqrt(2 / n) * 5, 1)},
    "ratio": lambda z, n: {"lift": 1 + z * 3 * np.sqrt(2 / n) / 20},
    "words": lambda z, n: {"p_value": "n.s.", "lift": "1,234", "z": "inf"},
}


@pytest.mark.parametrize("kind", SOUND)
@pytest.mark.parametrize("users", [300, 5000, 100_000])
def test_sound_witnesses_change_nothing(read, kind, users):
    expected = {f"m{at}": z for at, z in enumerate([0.02, -0.9, 2.1, -2.9, 3.4, 4.5, -7, 12, 45])}
    rows = [
        row
        for metric, z in expected.items()
        for row in arms(z, SOUND[kind](z, users), users=users, metric=metric)
    ]
    reading = read(rows)
    assert (scores(reading), list(reading.cautions)) == (pytest.approx(expected), [])


def test_each_arms_own_interval_is_no_witness_of_the_difference(read):
    rows = [
        row | {"ci_lower": row["mean"] - 0.083, "ci_upper": row["mean"] + 0.083}
        for row in arms(0.5, {})
    ]
    assert not read(rows).cautions


@pytest.mark.parametrize("kind", ["csv", "jsonl", "xlsx"])
@pytest.mark.parametrize(
    "said", [{"p_value": two_sided(0.8)}, {"z": 0.8}, {"ci_lower": -1.16, "ci_upper": 2.76}]
)
def test_a_standard_error_called_sd_is_rejected_until_it_is_named(read, said, kind):
    content = WRITERS[kind](arms(0.8, said, spread=3 / np.sqrt(5000)))
    assert "other numbers give z = 56.57" in read(content).problem
    assert scores(read(content, columns={"stderr": "sd"})) == {"m": pytest.approx(0.8)}


def test_the_weaker_days_of_a_contradicted_series_are_rejected_too(read):
    rows = [
        KEY | {"date": f"2026-05-0{day}", "estimate": z, "se": 0.25, "p_value": two_sided(z)}
        for day, z in enumerate([0.5, 0.6, 1.4], 1)
    ]
    assert list(reasons(read(rows))) == [2, 3, 4]


@pytest.mark.parametrize(
    ("z", "said", "words"),
    [
        (3.4, {"p_value": 0.4}, "`p_value` shows a much weaker result"),
        (0.1, {"p_value": 1e-6}, "`p_value` shows a much stronger result"),
        (4, {"lift": -0.012}, "the control or a column may be mistaken"),
    ],
)
def test_a_gap_that_another_test_could_explain_is_a_warning(read, z, said, words):
    reading = read(arms(z, said))
    assert (scores(reading), words in reading.cautions[0]) == ({"m": pytest.approx(z)}, True)


COUNTS = [
    KEY | {"variant": "control", "Visitors": 3000, "Conversions": 410, "Unique Conversions": 150},
    KEY | {"variant": "b", "Visitors": 3000, "Conversions": 560, "Unique Conversions": 165},
]


def test_unique_conversions_count_before_events(read):
    expected = stats.ttest_ind(np.arange(3000) < 165, np.arange(3000) < 150).statistic
    assert scores(read(COUNTS)) == {"m": pytest.approx(expected)}
    visits = [row | {"Visitors": 7000, "Unique Visitors": 3000} for row in COUNTS]
    assert scores(read(visits)) == {"m": pytest.approx(expected)}
    (caution,) = read(COUNTS, columns={"conversions": "Conversions"}).cautions
    assert "may count events" in caution


def test_a_rate_that_is_not_that_of_the_counts_is_a_warning(read):
    def cautions(rates):
        return read(
            [row | {"Conversion Rate": rate} for row, rate in zip(COUNTS, rates, strict=True)]
        ).cautions

    assert not cautions(["5%", "5.5%"]) + cautions([5, 5.5]) + cautions([0.05, 0.06])
    assert "may not count users" in cautions(["13.7%", "18.7%"])[0]


def test_visits_are_not_taken_for_users_unless_the_settings_say_so(read):
    rows = [row | {"unique_users": 1900} for row in arms(2, {})]
    assert 'as n = "unique_users" or n = "n"' in reasons(read(rows))[2]
    assert column(read(rows, columns={"n": "unique_users"}).observations, "count_c") == [1900]
    assert "several times" in read(rows, columns={"n": "n"}).cautions[0]
    assert not reasons(read([row | {"unique_users": 4950} for row in rows]))
