"""Which row is for all users, when a comparison's rows come in several files and nights."""

import pytest

from tests.tasks.test_segments import day

ALL = ({}, 1000)


def ingest(house, name, *cells, on=1):
    """Each of the `cells` is a row's segment columns, and its users in each arm."""
    rows = [
        {"date": day(on), "metric": "sales", "experiment": "e", "variant": arm, **own}
        | {"n": users, "conversions": users // 10 + more}
        for at, (own, users) in enumerate(cells)
        for arm, more in (("control", 0), ("b", at + len(name)))
    ]
    return house.amset("ingest", house.drop(f"../{name}.csv", rows))


def os(level):
    return {"dimension": "os", "segment": level}


def stored(house):
    """The users of each day's overall row, and the last day's segments."""
    last = "FROM segment_observations QUALIFY date = max(date) OVER ()"
    overall = [row["count_c"] for row in house.sql("FROM observations ORDER BY date")]
    return overall, {row["segment"]: row["count_c"] for row in house.sql(last)}


@pytest.mark.parametrize("comes_first", [False, True])
@pytest.mark.parametrize(
    ("cells", "segments"),
    [
        ([(os(""), 600), (os("ios"), 400)], {"unknown": 600, "ios": 400}),
        ([({"platform": ""}, 600), ({"platform": "ios"}, 400)], {"unknown": 600, "ios": 400}),
        ([({"platform": "ios"}, 400)], {"ios": 400}),
        ([(os("total"), 990), (os("ios"), 400)], {"ios": 400}),
        ([(os(""), 1000), (os("ios"), 400)], {"ios": 400}),
    ],
)
def test_no_row_of_fewer_users_replaces_the_overall_one(house, cells, segments, comes_first):
    files = [("everyone", ALL), ("os", *cells)]
    for file in reversed(files) if comes_first else files:
        ingest(house, *file)
    assert stored(house) == ([1000], segments)


def test_a_blank_with_fewer_users_than_a_segment_is_no_total(house):
    ingest(house, "os", (os(""), 495), (os("ios"), 505))
    assert stored(house) == ([], {"unknown": 495, "ios": 505})


@pytest.mark.parametrize("whole", [",", "os,total", "os,"])
def test_where_no_users_are_counted_a_segments_small_error_does_not_make_it_the_whole(house, whole):
    header = "date,metric,experiment,dimension,segment,estimate,se"
    for at, cells in enumerate([f"{whole},0.5,0.2", "os,ios,0.1,0.1"]):
        house.amset("ingest", house.drop(f"../{at}.csv", f"{header}\n{day(1)},sales,e,{cells}\n"))
    assert [row["estimate"] for row in house.table("observations")] == [0.5]
    assert [row["segment"] for row in house.table("segment_observations")] == ["ios"]


def test_files_of_one_segment_each_make_no_total(house):
    for name, users in (("ios", 300), ("android", 300), ("web", 400)):
        ingest(house, f"{name}-only", ({"platform": name}, users))
    assert stored(house) == ([], {"ios": 300, "android": 300, "web": 400})


def test_a_blank_total_is_corrected_by_another_with_fewer_users(house):
    ingest(house, "os", (os(""), 1000), (os("ios"), 900))
    ingest(house, "again", (os(""), 500), (os("ios"), 450))
    assert stored(house) == ([500], {"ios": 450})


@pytest.mark.parametrize("totals", ["cumulative", "daily"])
def test_a_segment_that_comes_ahead_of_its_overall_row_waits_for_it(house, totals):
    house.configure(f'[input]\ntotals = "{totals}"')
    ingest(house, "everyone", ALL)
    ingest(house, "ios", ({"segment": "ios"}, 700))
    ingest(house, "ios-2", ({"segment": "ios"}, 1400), on=2)
    assert stored(house) == ([1000], {"ios": 1400})


def test_so_does_its_first_row(house):
    ingest(house, "everyone", ALL)
    ingest(house, "ios", ({"segment": "ios"}, 700), on=2)
    assert stored(house) == ([1000], {"ios": 700})


@pytest.mark.parametrize("names", [{"platform": ""}, {"platform": "ios"}, os("total")])
def test_an_export_may_gain_such_columns_during_a_test(house, names):
    ingest(house, "everyone", ALL)
    ingest(house, "next", (names, 2000), on=2)
    ingest(house, "restarted", (names, 500), on=3)
    assert stored(house) == ([1000, 2000, 500], {})
