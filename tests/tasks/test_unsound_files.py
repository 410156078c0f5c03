"""Faults that only the file shows, which become findings or cost it some rows."""

import pytest

pytestmark = pytest.mark.slow


HEAD = "date,metric,experiment,variation,users,count,main_sum,main_sum_squares"
CUPED = f"{HEAD},covariate_sum,covariate_sum_squares,main_covariate_sum_product"
CODES = {
    "`count` is a different share": "unequal_counts",
    "saw several variants": "users_in_several_arms",
    "differed before the test": "imbalance_before_test",
    "look rounded": "rounded_means",
    "`None` may be users": "unassigned_users",
}


@pytest.mark.parametrize(
    ("header", "sound", "faulty", "words"),
    [
        (
            HEAD,
            ["0,9000,900,900,1800", "1,9000,880,900,1800"],
            ["0,9000,900,900,1800", "1,9000,600,900,1800"],
            "`count` is a different share",
        ),
        (
            HEAD,
            ["0,90,90,9,9", "1,90,90,9,9", "__multiple__,5,5,1,1"],
            ["0,90,90,9,9", "1,90,90,9,9", "__multiple__,50,50,1,1"],
            "saw several variants",
        ),
        (
            CUPED,
            ["0,900,900,900,1800,900,1800,1000", "1,900,900,900,1800,910,1800,1000"],
            ["0,900,900,900,1800,900,1800,1000", "1,900,900,900,1800,1300,2800,1400"],
            "differed before the test",
        ),
    ],
)
def test_arms_that_are_not_alike_get_a_warning(house, header, sound, faulty, words):
    lines = [f"2026-03-01,m,sound,{line}" for line in sound]
    lines += [f"2026-03-01,m,faulty,{line}" for line in faulty]
    house.drop("a.csv", "\n".join([header, *lines, ""]))
    (warning,) = (line for line in house.run().stderr.splitlines() if words in line)
    assert ("faulty" in warning, "sound" in warning) == (True, False)
    found = house.sql(f"SELECT experiment FROM findings WHERE code = '{CODES[words]}'")
    assert found == [{"experiment": "faulty"}]


@pytest.mark.parametrize(
    ("sound", "faulty", "words"),
    [
        (
            ["control,70013,0.0412,0.2", "b,70118,0.0507,0.2"],
            ["control,70013,0.04,0.2", "b,70118,0.05,0.2"],
            "look rounded",
        ),
        (
            ["control,713,3.91,3.1", "b,718,4.91,3.1"],
            ["control,713,3,3.1", "b,718,4,3.1"],
            "look rounded",
        ),
        (
            ["control,90,1.5,1", "nonesuch,90,1.7,1"],
            ["control,90,1.5,1", "None,90,1.7,1"],
            "`None` may be users",
        ),
    ],
)
def test_so_do_rounded_means_and_users_who_got_no_variant(house, sound, faulty, words):
    header = "date,metric,experiment,variant,n,mean,sd"
    test_arms_that_are_not_alike_get_a_warning(house, header, sound, faulty, words)


@pytest.mark.parametrize("totals", ["cumulative", "daily"])
def test_a_caution_lasts_as_long_as_its_row_counts(house, totals):
    def deliver(day, variant_mean):
        n = 70_013 * (day if totals == "cumulative" else 1)
        arms = f"control,{n},0.04,0.2\nb,{n},{variant_mean},0.2\n".replace("\n", ",e\n")
        house.drop(f"2026-03-0{day}/orders.csv", f"variant,n,mean,sd,experiment\n{arms}")
        house.run()
        return house.sql("SELECT severity FROM findings WHERE code = 'rounded_means'")

    house.configure(f'[input]\ntotals = "{totals}"')
    assert deliver(1, 0.05) == [{"severity": "note"}]
    assert deliver(2, 0.0497) == [{"severity": "review"}] * (totals == "daily")
    deliver(1, 0.0502)
    assert (deliver(3, 0.0499), house.table("experiments")[0]["recommendation"]) == ([], "ship")


@pytest.mark.parametrize(("in_both", "found"), [(5, 0), (30, 1)])
def test_many_users_in_two_arms_of_a_per_user_file_are_a_finding(house, tmp_path, in_both, found):
    users = [f"u{n},control,{n % 3}" for n in range(100)]
    users += [f"u{n},b,{n % 4}" for n in range(100 - in_both, 200)]
    (file := tmp_path / "users.csv").write_text("\n".join(["user_id,variant,spend", *users]))
    house.amset("ingest", file, "--per-user", "spend", "--experiment", "e", "--date", "2026-03-01")
    house.run()
    assert len(house.sql("FROM findings WHERE code = 'users_in_several_arms'")) == found


def test_a_guardrail_in_other_units_than_elsewhere_is_a_finding(house):
    house.configure('[metrics.crashes]\nguardrail = true\ngood = "down"')
    arms = "a,control,9000,90\na,b,9000,95\n"
    house.drop("2026-03-01/crashes.csv", f"experiment,variant,n,conversions\n{arms}")
    house.drop("2026-03-02/crashes.csv", "experiment,estimate,se\nb,0.001,0.002\n")
    house.run()
    found = house.sql("SELECT experiment FROM findings WHERE code = 'mixed_units'")
    assert found == [{"experiment": "b"}]


def test_a_holdout_is_no_variant(house):
    lines = [
        f"2026-03-01,m,e,{arm},1000,{hits}\n"
        for arm, hits in (("control", 90), ("test", 95), ("holdout-42", 200))
    ]
    house.drop("a.csv", "date,metric,experiment,variant,n,conversions\n" + "".join(lines))
    house.run()
    assert [row["variant"] for row in house.table("experiments")] == ["test"]


def test_a_variant_against_two_controls_is_rejected(house):
    lines = [
        "2026-03-01,a,control",
        "2026-03-02,a,control",
        "2026-03-03,a,control",
        "2026-03-01,b,control",
        "2026-03-02,b,a",
    ]
    text = "".join(f"m,e,0.1,0.1,{line}\n" for line in lines)
    house.drop("a.csv", f"metric,experiment,estimate,se,date,variant,comparison_to_branch\n{text}")
    house.run()
    assert {row["variant"] for row in house.table("observations")} == {"a"}
    assert "another control" in house.table("rejected_rows")[0]["reason"]


def test_a_control_that_only_the_variants_name_is_the_control(house):
    head = "date,metric,experiment,n,variant,conversions,control_name\n"
    arms = ["control,90,old", "old,80,", "b,100,old"]
    house.drop("a.csv", head + "".join(f"2026-03-01,m,e,1000,{arm}\n" for arm in arms))
    house.run()
    found = {row["variant"]: row["baseline"] for row in house.table("observations")}
    assert found == {"control": 0.08, "b": 0.08}

    arms[0], arms[2] = "control,90,", "b,100,control\n2026-03-01,m,e,1000,c,99,old"
    house.drop("a.csv", head + "".join(f"2026-03-01,m,e,1000,{arm}\n" for arm in arms))
    assert "Mark only one" in house.run(check=False).stderr
