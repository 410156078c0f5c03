"""`amset ingest --per-user`, against SciPy and tea-tasting."""

import gzip
import re
from unittest.mock import Mock

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.world import day, files
from warehouse.inputs.settings import InputSettings
from warehouse.inputs.users import opening, summary

pytestmark = pytest.mark.slow


FLAGS = ("--experiment", "banner", "--date", day(1))


@pytest.fixture(scope="module")
def users():
    rng, n = np.random.default_rng(0), 6000
    before = rng.gamma(4, 5, n)
    frame = pd.DataFrame(
        {"user_id": np.arange(n), "variant": np.resize(["control", "NA", "007"], n)}
    )
    return frame.assign(
        before=before,
        revenue=before + rng.normal(0, 4, n) + (frame.variant == "NA"),
        bought=rng.random(n) < 0.3,
    )


def ingest(house, frame, columns, *flags, name="users.csv", check=True, **options):
    file = house.path.parent / name
    frame.to_parquet(file) if name.endswith("parquet") else frame.to_csv(
        file, index=False, **options
    )
    return house.amset("ingest", file, "--per-user", columns, *FLAGS, *flags, check=check)


def scores(house):
    return {(row["metric"], row["variant"]): row["z"] for row in house.table("observations")}


def welch(frame, column, variant):
    arms = (
        frame[column][frame.variant == name].dropna().astype(float) for name in (variant, "control")
    )
    return pytest.approx(stats.ttest_ind(*arms, equal_var=False).statistic, rel=1e-6)


@pytest.mark.parametrize("kind", ["csv", "streamed", "parquet", "german"])
def test_z_is_welchs(house, users, kind, monkeypatch):
    if kind == "streamed":
        monkeypatch.setattr(opening, "_SMALL_BYTES", 0)
    frame = users.assign(huge=users.revenue + 3e9, cents=(users.before * 1e8).astype(int))
    options = {"sep": ";", "decimal": ",", "encoding": "utf-16"} if kind == "german" else {}
    columns = ["revenue", "bought", "huge", "cents"]
    ingest(
        house,
        frame,
        ",".join(columns),
        name="users.parquet" if kind == "parquet" else "u.csv",
        **options,
    )
    expected = {(c, v): welch(frame, c, v) for c in columns for v in ("NA", "007")}
    assert scores(house) == expected | {
        key: pytest.approx(z.expected, abs=1e-3) for key, z in expected.items() if key[0] == "huge"
    }


def test_cuped_is_tea_tastings(house, users):
    import tea_tasting

    ingest(house, users, "revenue,bought", "--covariate", "revenue=before")
    experiment = tea_tasting.Experiment(revenue=tea_tasting.Mean("revenue", "before"))
    theirs = experiment.analyze(users[users.variant != "007"], control="control")["revenue"]
    assert scores(house)["revenue", "NA"] == pytest.approx(theirs.statistic, rel=1e-9)
    assert scores(house)["bought", "NA"] == welch(users, "bought", "NA")


@pytest.mark.parametrize("blanks", ["zero", "skip"])
def test_one_cap_serves_all_arms_and_a_blank_is_not_capped(house, users, blanks):
    frame = users.assign(revenue=users.revenue.mask(users.user_id % 7 == 0))
    assert "--blanks zero" in ingest(house, frame, "revenue", check=False).stderr
    ingest(house, frame, "revenue", "--cap", 30, "--blanks", blanks)
    capped = frame.assign(
        revenue=(frame.revenue.fillna(0) if blanks == "zero" else frame.revenue).clip(upper=30)
    )
    assert scores(house)["revenue", "NA"] == welch(capped, "revenue", "NA")


def test_users_in_two_arms_are_set_aside_and_no_user_is_stored(house, users):
    frame = users.assign(user_id="person-" + users.user_id.astype(str))
    twice = frame[frame.variant == "NA"].head(5).assign(variant="control")
    assert "Set aside 5 users" in ingest(house, pd.concat([frame, twice]), "revenue").stderr
    assert scores(house)["revenue", "NA"] == welch(frame.drop(twice.index), "revenue", "NA")
    assert not any(b"person-" in data for data in files(house).values())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda frame: pd.concat([frame, frame.head(1)]), "the user '0' has several rows"),
        (lambda frame: frame.replace({"variant": {"NA": "Control"}}), "spelt both"),
        (lambda frame: frame.assign(revenue="maybe"), "not a finite number"),
        (lambda frame: frame.assign(variant=frame.variant.shift()), "no `variant`"),
        (lambda frame: frame.rename(columns={"revenue": "revenues"}), "Did you mean `revenues`"),
    ],
)
def test_a_doubtful_file_is_refused(house, users, change, words):
    refused = ingest(house, change(users), "revenue", check=False)
    assert (refused.exit_code, words in refused.stderr) == (2, True), refused.stderr


def test_the_settings_name_the_columns_and_the_control(house, users):
    house.configure('[input]\ncontrol = "007"\n[input.columns]\nvariant = "bucket"')
    ingest(house, users.rename(columns={"variant": "bucket"}).drop(columns="user_id"), "bought")
    assert set(scores(house)) == {("bought", "NA"), ("bought", "control")}


def test_more_users_than_the_memory_holds_give_the_same_summary(tmp_path, monkeypatch):
    rows = "SELECT i AS user_id, i % 2 AS variant, i % 7 AS orders FROM range(9000000) AS t(i)"
    duckdb.sql(f"COPY ({rows}) TO '{tmp_path}/users.parquet'")
    monkeypatch.setattr(summary, "_MEMORY", "100MB")
    spill = Mock(wraps=summary._set_mixed_users_aside)
    monkeypatch.setattr(summary, "_set_mixed_users_aside", spill)
    plan = summary.PerUser(["orders"], "banner")
    found = summary.summarise(tmp_path / "users.parquet", plan, InputSettings())
    arms = found.rows
    assert (arms["n"].to_pylist(), found.cautions, spill.called) == ([4_500_000] * 2, [], True)
    assert arms["variance"].to_pylist() == pytest.approx([4, 4], rel=1e-5)


def streamed(house, monkeypatch, text):
    monkeypatch.setattr(opening, "_SMALL_BYTES", 0)
    (file := house.path.parent / "users.csv").write_text(text)
    return house.amset("ingest", file, "--per-user", "spend", *FLAGS, check=False)


def test_a_streamed_file_with_points_between_thousands_is_refused(house, monkeypatch):
    house.configure('[input]\ndecimal = ","')
    text = "variant;spend\ncontrol;950\ncontrol;1.200\nb;800\nb;2.400\n"
    assert "`spend` is not a finite number" in streamed(house, monkeypatch, text).stderr


def test_a_streamed_file_may_have_quotes_tabs_and_a_page_break(house, monkeypatch):
    lines = ["Users\fpage 1", "user_id,variant,spend,note", '1,control,1,"a ""b"""']
    lines += ["2,control,2,", "3,b,3,", "4,b,5,", "5,control,9,", "5\t,b,9,"]
    streamed(house, monkeypatch, "\n".join(lines) + "\n")
    (row,) = house.table("observations")
    assert (row["count_c"], row["count_t"], row["estimate"]) == (2, 2, 2.5)


@pytest.mark.parametrize("blanks", ["zero", "skip"])
def test_a_ratio_is_tea_tastings(house, users, blanks):
    import tea_tasting

    frame = users.assign(orders=(users.user_id % 5).mask(users.user_id % 11 == 0))
    frame["revenue_orders"] = 1
    assert "`orders` is blank" in ingest(house, frame, "revenue/orders", check=False).stderr
    ingest(
        house, frame, "revenue/orders,bought", "--blanks", blanks, "--covariate", "bought=before"
    )
    known = frame.fillna(0) if blanks == "zero" else frame.dropna()
    experiment = tea_tasting.Experiment(ratio=tea_tasting.RatioOfMeans("revenue", "orders"))
    theirs = experiment.analyze(known[known.variant != "007"], control="control")["ratio"]
    assert scores(house)["revenue/orders", "NA"] == pytest.approx(theirs.statistic, rel=1e-9)


def test_a_column_may_have_a_slash_in_its_name(house, users):
    frame = users.rename(columns={"revenue": "before/bought"})
    ingest(house, frame, "before/bought")
    assert scores(house)["before/bought", "NA"] == welch(frame, "before/bought", "NA")


def test_a_ratio_that_cannot_be_had_is_refused(house, users):
    frame = users.assign(orders=(users.variant != "NA").astype(int))
    assert "zero in the arm 'NA'" in ingest(house, frame, "revenue/orders", check=False).stderr
    capped = ingest(house, users, "revenue/before", "--cap", 9, check=False)
    assert "takes no --cap" in capped.stderr


def test_a_ratio_waits_for_enough_users_in_its_denominator(house, users):
    frame = users.assign(orders=((users.variant != "NA") | (users.user_id < 15)).astype(int))
    ingest(house, frame.assign(paid=frame.revenue * frame.orders), "paid/orders,revenue")
    untested = [key for key, z in scores(house).items() if z is None]
    assert untested == [("paid/orders", "NA")]


def test_an_ignored_denominator_is_offered_as_a_ratio(house, users):
    warning = ingest(house, users.rename(columns={"before": "denominator"}), "revenue").stderr
    assert "--per-user revenue/denominator" in warning


def test_an_id_is_recognised_or_asked_for(house, users):
    twice = pd.concat([users, users])
    known = ingest(house, twice.rename(columns={"user_id": "UID"}), "revenue", check=False)
    assert "several rows in one arm" in known.stderr
    frame = twice.rename(columns={"user_id": "shopperId", "before": "paid"})
    warning = ingest(house, frame, "revenue", "--dry-run").stderr
    assert "No user id was found" in warning
    assert "paid" not in warning
    house.configure("[input.columns]\n" + re.search(r'user_id = "\w+"', warning)[0])
    assert "several rows in one arm" in ingest(house, frame, "revenue", check=False).stderr


def test_a_dry_run_shows_the_id_and_each_arms_users(house, users):
    result = ingest(house, users.head(3002), "revenue", "--dry-run")
    assert re.search(r"user id +`user_id`", result.stdout)
    assert "1,000 in `007`, 1,001 in `NA`, 1,001 in `control`" in result.stdout
    assert "Parquet" not in result.stdout
    assert not result.stderr


def test_the_arms_may_be_in_a_column_called_experiment(house, users):
    frame = users.rename(columns={"variant": "experiment"})
    assert 'variant = "its name"' in ingest(house, frame, "bought", check=False).stderr
    house.configure('[input.columns]\nvariant = "experiment"\nconversions = "n"')
    ingest(house, frame, "bought")
    assert scores(house)["bought", "NA"] == welch(users, "bought", "NA")


@pytest.fixture
def packed(house, monkeypatch):
    """Ingest text from a gzip file that counts as small, but only while it is packed."""

    def run(text, *flags, cut=0, encoding="utf-8"):
        data = gzip.compress(text.encode(encoding))
        monkeypatch.setattr(opening, "_SMALL_BYTES", len(data))
        (file := house.path.parent / "users").write_bytes(data[: len(data) - cut])
        return house.amset("ingest", file, "--per-user", "revenue", *FLAGS, *flags, check=False)

    return run


def test_gzipped_text_is_streamed_by_its_unpacked_size(house, users, packed):
    text = users.to_csv(index=False)
    assert "gzipped, streamed" in packed(text, "--dry-run").stdout
    packed(text)
    assert scores(house)["revenue", "NA"] == welch(users, "revenue", "NA")
    assert "cut short" in packed(text, cut=900).stderr


@pytest.mark.parametrize("kind", ["json", "utf-16", "decimal commas"])
def test_a_small_gzip_that_cannot_be_streamed_is_still_read(house, users, packed, kind):
    if kind == "json":
        packed(users.to_json(orient="records", lines=True))
    elif kind == "utf-16":
        packed(users.to_csv(index=False), encoding=kind)
    else:
        packed(users.to_csv(index=False, sep=";", decimal=","))
    assert scores(house)["revenue", "NA"] == welch(users, "revenue", "NA")


def test_a_stream_does_not_guess_what_a_point_means(house, monkeypatch):
    text = "variant;spend\ncontrol;950\ncontrol;1.200\nb;800\nb;2.400\n"
    assert "could be 1.2 or 1200" in streamed(house, monkeypatch, text).stderr
