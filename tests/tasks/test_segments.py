"""Segments from a file to a finding."""

from datetime import date, timedelta

import pandas as pd
import pytest

from amset_pipeline import analyze
from tests.driver import Driver, run_amset

pytestmark = pytest.mark.slow


START = date(2026, 3, 2)
SETTINGS = "[defaults]\nplanned_days = 6\n[launch]\nmin_days = 3\n"
# Each segment's users a day in each arm, and its conversions in control and in the variant.
HARMED = {"tablet": (5000, 500, 380), "phone": (12000, 600, 750), "desktop": (8000, 1600, 2000)}
SOUND = HARMED | {"tablet": (5000, 500, 625)}


def day(number):
    return START + timedelta(number - 1)


def rows(segments, days=range(1, 7), *, name="search", daily=False, overall=True):
    everyone = {"all": tuple(map(sum, zip(*segments.values(), strict=True)))} if overall else {}
    return [
        {"date": day(number), "metric": "sales", "experiment": name, "variant": arm}
        | {"device": segment, "n": times * users, "conversions": times * conversions}
        for number in days
        for times in [1 if daily else number]
        for segment, (users, *each) in (everyone | segments).items()
        for arm, conversions in zip(("control", "b"), each, strict=True)
    ]


def only(rows, *segments):
    return [row for row in rows if row["device"] in segments]


def advice(house):
    return {row["experiment"]: row["recommendation"] for row in house.table("experiments")}


def verdicts(house):
    return {row["segment"]: row["verdict"] for row in house.table("segment_effects")}


def found(house, code="harmed_segment"):
    return [row["message"] for row in house.table("findings") if row["code"] == code]


@pytest.fixture
def house(house):
    return house.configure(SETTINGS)


@pytest.mark.parametrize("daily", [False, True])
def test_a_winner_that_harms_a_segment_is_never_advised_to_ship(house, daily):
    house.configure(SETTINGS + '[input]\ntotals = "daily"' * daily)
    house.drop("sales.csv", rows(HARMED, daily=daily) + rows(SOUND, name="sound", daily=daily))
    house.run()

    assert advice(house) == {"search": "review", "sound": "ship"}
    assert found(house) == [
        "It harms the segment tablet (device) on sales: -24%, against +16% overall."
    ]
    assert not house.sql("FROM launches WHERE experiment = 'search'")
    (row,) = house.sql("FROM segment_effects WHERE verdict = 'differs'")
    assert (row["experiment"], row["segment"], row["count_c"]) == ("search", "tablet", 30_000)
    assert (row["share"], row["raw_effect"]) == pytest.approx((0.2, -0.24))
    assert row["effect_low"] < -0.24 < row["effect"] < row["effect_high"] < 0
    assert row["shared_effect"] == pytest.approx(0.25, abs=0.005)


def test_the_overall_results_are_as_they_would_be_without_segments(house, tmp_path):
    plain = Driver.init(tmp_path / "plain").configure(SETTINGS)
    broken = [row | {"n": "?"} for row in only(rows(HARMED, [6]), "phone")]
    house.drop("sales.csv", rows(HARMED, range(1, 6)) + only(rows(HARMED, [6]), "all") + broken)
    plain.drop("sales.csv", only(rows(HARMED), "all"))
    for each in (house, plain):
        each.run()
    for table in ("stages", "mfdr_audit", "priors"):
        assert house.table(table) == plain.table(table)
    assert not list((plain.path / "data").glob("segment*"))


def test_a_segment_is_no_reason_to_ship(house):
    house.drop("sales.csv", rows({"tablet": (500, 50, 90), "phone": (90_000, 9000, 8960)}))
    house.run()
    assert (advice(house), verdicts(house)["tablet"]) == ({"search": "no_effect_found"}, "differs")


@pytest.mark.parametrize(
    ("chosen", "wanted"), [('["Device"]', "review"), ("[]", "ship"), ('["devise"]', "ship")]
)
def test_users_choose_the_dimensions_that_block(house, chosen, wanted):
    house.configure(f"{SETTINGS}blocking_dimensions = {chosen}").drop("s.csv", rows(HARMED))
    told = house.run().stderr
    assert (advice(house)["search"], "'device'?" in told) == (wanted, "devise" in chosen)


def test_a_blocking_dimension_blocks_where_it_is_crossed_with_another(house):
    given = [row | {"country": "NZ" * (row["device"] != "all")} for row in rows(HARMED, [3])]
    house.configure(f'{SETTINGS}blocking_dimensions = ["country"]')
    house.amset("ingest", house.drop("../s.csv", [*given, *in_australia(given)]), "--final")
    assert "blocking dimension" not in house.run().stderr
    assert advice(house) == {"search": "review"}
    assert "tablet, NZ (device, country)" in found(house)[0]


def in_australia(given):
    return [row | {"country": "AU", "n": 30, "conversions": 10} for row in only(given, "phone")]


def test_analyze_takes_an_undated_table_of_one_test_by_device(house):
    given = pd.DataFrame(rows(HARMED, [5])).drop(columns=["date", "experiment"])
    given.to_csv(file := house.path / "search.csv", index=False)
    assert "search, variant b: review" in run_amset("analyze", file).stdout

    given[given.device != "all"].to_csv(file, index=False)
    refused = run_amset("analyze", file, check=False)
    assert refused.exit_code
    assert "all for segments" in refused.stderr


def test_one_final_row_is_held_back_too_and_for_good(house, tmp_path):
    file = house.drop("../final.csv", rows(HARMED, [5]))
    house.amset("ingest", file, "--final")
    house.drop("later.csv", rows(SOUND, range(6, 10), name="later"))
    house.run()
    assert house.sql("SELECT decided_on FROM segment_effects WHERE verdict = 'differs'") == [
        {"decided_on": day(5)}
    ]
    # New settings have every finished test judged again.
    house.configure(f"{SETTINGS}max_risk = 0.1").drop("next.csv", rows(SOUND, [10], name="later"))
    house.run()
    assert (advice(house)["search"], len(found(house))) == ("review", 1)


def test_a_no_harm_test_is_held_back_by_a_segment_past_its_margin(house):
    even = {"tablet": (5000, 500, 400), "phone": (45_000, 4500, 4600)}
    within = {"tablet": (50_000, 5000, 4850), "phone": (45_000, 4500, 4650)}
    house.drop("sales.csv", rows(even) + rows(within, name="within"))
    lines = (f"{name},no_harm,sales,0.05\n" for name in ("search", "within"))
    house.drop("../experiments.csv", "experiment,kind,primary_metric,margin\n" + "".join(lines))
    house.run()
    assert (advice(house), len(found(house))) == ({"search": "review", "within": "ship"}, 1)


def test_a_split_that_is_off_in_one_segment_is_named(house):
    lost = {"device": "phone", "variant": "b"}.items()
    house.drop(
        "sales.csv", [r | {"n": r["n"] * 9 // 10} if lost <= r.items() else r for r in rows(SOUND)]
    )
    house.run()
    (message,) = found(house, "uneven_segment")
    assert message.startswith("In the segment phone (device) the variant has 47.4% of the users")


def test_a_segment_whose_control_never_converts_has_no_lift():
    frame = pd.DataFrame(rows(SOUND | {"tablet": (5000, 0, 300)}, [1, 2]))
    tablet = analyze(frame).segment_effects.set_index("segment").loc["tablet"]
    assert tablet[["raw_effect", "effect", "effect_low"]].isna().all()
    assert (tablet.verdict, tablet.shared_effect) == ("differs", pytest.approx(0.25, abs=0.02))


def test_segments_alone_are_kept_until_their_overall_rows_come(house):
    house.drop("by_device.csv", rows(HARMED, overall=False))
    assert "not added up" in house.run().stderr
    assert house.table("runs")[-1]["status"] == "missing_data"
    assert (len(house.table("segment_observations")), house.table("decisions")) == (18, [])
    house.drop("overall.csv", only(rows(HARMED), "all"))
    house.run()
    assert advice(house) == {"search": "review"}


def test_a_segment_that_counts_for_all_users_is_warned_of_once(house):
    def ingest(days, *segments):
        files = [house.drop(f"../{each}.csv", only(rows(HARMED, days), each)) for each in segments]
        return house.amset("ingest", *files).stderr

    house.configure(SETTINGS + '[input.columns]\nsegment = "device"')
    assert "for the segment phone, so they count as all its users" in ingest([1], "phone")
    assert "count as all" not in ingest([2], "phone") + ingest([3], "tablet", "all")


@pytest.mark.parametrize("order", [("all", "tablet"), ("tablet", "all")])
def test_a_file_for_one_segment_never_takes_the_place_of_the_overall_rows(house, order):
    house.configure(SETTINGS + '[input.columns]\nsegment = "device"')
    for segment in order:
        house.amset("ingest", house.drop(f"../{segment}.csv", only(rows(HARMED), segment)))
    house.run()
    assert {row["count_c"] % 25_000 for row in house.table("observations")} == {0}
    assert (verdicts(house), advice(house)) == ({"tablet": "differs"}, {"search": "review"})


def test_segments_that_come_after_the_test_has_ended_still_count(house):
    house.drop("overall.csv", only(rows(HARMED), "all") + rows(SOUND, range(7, 10), name="later"))
    house.run()
    assert advice(house)["search"] == "ship"
    house.drop("late.csv", rows(HARMED, overall=False))
    assert "have changed since the advice to ship" in house.run().stderr
    house.drop("next.csv", rows(SOUND, [10], name="later"))
    house.run()
    assert advice(house)["search"] == "review"


@pytest.mark.parametrize("daily", [False, True])
def test_a_file_saved_again_corrects_and_withdraws_segments(house, daily):
    house.configure(SETTINGS + '[input]\ntotals = "daily"' * daily)
    house.drop("sales.csv", rows(HARMED, range(1, 6), daily=daily))
    house.run()
    house.drop("sales.csv", only(rows(SOUND, range(1, 6), daily=daily), "all", "tablet", "phone"))
    house.drop("next.csv", only(rows(SOUND, [6], daily=daily), "all", "tablet", "phone"))
    assert "Withdrew 5 stored rows" in house.run().stderr

    effects = {row["segment"]: row["raw_effect"] for row in house.table("segment_effects")}
    assert (effects, found(house)) == (pytest.approx({"phone": 0.25, "tablet": 0.25}), [])
    assert len(house.sql("FROM superseded_rows WHERE segment IS NOT NULL")) == 10
    house.backfill(START)
    assert (set(verdicts(house).values()), advice(house)) == ({"consistent"}, {"search": "ship"})


def test_earlier_segments_teach_the_prior_and_are_not_tested(house):
    past = [row for at in range(12) for row in rows(HARMED, [1], name=f"old-{at}")]
    house.configure(f"first_stage = {day(2)}\n{SETTINGS}").drop("s.csv", past + rows(SOUND, [2]))
    house.run()
    (row,) = house.table("segment_audit")
    assert row["tested"] == 3
    assert 0.15 < row["non_null"] < 1 / 3  # With no history it is a tenth.


@pytest.mark.parametrize("days", [[1], [2, 3, 4]], ids=["loaded", "tested"])
def test_a_holdouts_segments_teach_no_prior(tmp_path, days):
    names = [f"held-{at}" for at in range(40)]
    held = [row for name in names for row in rows(HARMED, days, name=name)]
    past = [row for at in range(12) for row in rows(SOUND, [1], name=f"old-{at}")]
    settings = f"first_stage = {day(2)}\n{SETTINGS}[defaults.prior]\nrefit_days = 1\n"

    def learned(folder, extra):
        house = Driver.init(tmp_path / folder).configure(settings)
        lines = ["experiment,kind", *(f"{name},holdout" for name in names)]
        (house.path / "experiments.csv").write_text("\n".join(lines))
        house.drop("s.csv", past + rows(SOUND, [2, 3, 4]) + extra)
        house.run()
        return [row["non_null"] for row in house.table("segment_audit")]

    assert learned("with", held) == pytest.approx(learned("without", []))


def test_nights_a_catch_up_and_a_backfill_agree(house, tmp_path):
    def of_day(number):
        tests = [(f"e{at}", number - at) for at in range(6) if 0 < number - at <= 4]
        return [
            row | {"date": day(number), "metric": metric}
            for name, age in tests
            for metric in ("sales", "visits")[: 1 + (name < "e2")]
            for row in rows(HARMED if name in ("e1", "e4") else SOUND, [age], name=name)
        ]

    settings = "[defaults]\nplanned_days = 4\n[metrics.visits]\nalpha = 0.1"
    at_once = Driver.init(tmp_path / "at-once").configure(settings)
    for number in range(1, 10):
        for each in (house.configure(settings), at_once):
            each.drop(f"{day(number)}.csv", of_day(number))
        house.run()
    at_once.run()

    def results(each):
        return [each.table(name) for name in ("segment_effects", "segment_audit", "findings")]

    nightly = results(house)
    assert (len(nightly[0]), results(at_once)) == (24, nightly)
    house.backfill(day(6))
    house.amset("vacuum", "--keep-days", 0)
    assert results(house) == nightly
    assert "9 days replayed" in house.amset("verify").stdout
