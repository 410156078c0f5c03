"""Which row is for all users, when a comparison's rows come in several files and nights."""

import pandas as pd
import pytest

from tasks.ingest.files import ingest_files
from tasks.ingest.sources import FileOptions, named_sources
from tasks.runners.direct import Runner
from tasks.settings.schema import Settings
from tests.tasks.test_segments import day
from warehouse.catalog.catalog import Catalog
from warehouse.storage import Folder
from warehouse.tables.inputs import OBSERVATIONS, SEGMENT_OBSERVATIONS

ALL = ({}, 1000)


class Store:
    """The input tables alone, since publishing after each file would only cost time."""

    def __init__(self, folder):
        self.folder, self.settings = folder, Settings()
        self.catalog = Catalog(Folder(folder / "warehouse"))

    def take(self, name, rows):
        pd.DataFrame(rows).to_csv(file := self.folder / f"{name}.csv", index=False)
        sources = named_sources(self.catalog.storage, [file], FileOptions())
        self.catalog, report = ingest_files(self.catalog, self.settings, Runner(), sources)
        assert not report.problems

    def ingest(self, name, *cells, on=1):
        """Each of the `cells` is a row's segment columns, and its users in each arm."""
        rows = [
            {"date": day(on), "metric": "sales", "experiment": "e", "variant": arm, **own}
            | {"n": users, "conversions": users // 10 + more}
            for at, (own, users) in enumerate(cells)
            for arm, more in (("control", 0), ("b", at + len(name)))
        ]
        self.take(name, rows)

    def stored(self, column="count_c"):
        """A value of each day's overall row, and of each segment's last."""
        overall, segments = (
            self.catalog.read(table).sort_by("date").to_pylist()
            for table in (OBSERVATIONS, SEGMENT_OBSERVATIONS)
        )
        return [row[column] for row in overall], {row["segment"]: row[column] for row in segments}


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path)


def os(level):
    return {"dimension": "os", "segment": level}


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
def test_no_row_of_fewer_users_replaces_the_overall_one(store, cells, segments, comes_first):
    files = [("everyone", ALL), ("os", *cells)]
    for file in reversed(files) if comes_first else files:
        store.ingest(*file)
    assert store.stored() == ([1000], segments)


def test_a_blank_with_fewer_users_than_a_segment_is_no_total(store):
    store.ingest("os", (os(""), 495), (os("ios"), 505))
    assert store.stored() == ([], {"unknown": 495, "ios": 505})


@pytest.mark.parametrize("whole", [{}, os("total"), os("")])
def test_where_no_users_are_counted_a_segments_small_error_does_not_make_it_the_whole(store, whole):
    keys = {"date": day(1), "metric": "sales", "experiment": "e"}
    store.take("everyone", [keys | whole | {"estimate": 0.5, "se": 0.2}])
    store.take("ios", [keys | os("ios") | {"estimate": 0.1, "se": 0.1}])
    assert store.stored("estimate") == ([0.5], {"ios": 0.1})


def test_files_of_one_segment_each_make_no_total(store):
    for name, users in (("ios", 300), ("android", 300), ("web", 400)):
        store.ingest(f"{name}-only", ({"platform": name}, users))
    assert store.stored() == ([], {"ios": 300, "android": 300, "web": 400})


def test_a_blank_total_is_corrected_by_another_with_fewer_users(store):
    store.ingest("os", (os(""), 1000), (os("ios"), 900))
    store.ingest("again", (os(""), 500), (os("ios"), 450))
    assert store.stored() == ([500], {"ios": 450})


@pytest.mark.parametrize("totals", ["cumulative", "daily"])
def test_a_segment_that_comes_ahead_of_its_overall_row_waits_for_it(store, totals):
    store.settings = Settings(input={"totals": totals})
    store.ingest("everyone", ALL)
    store.ingest("ios", ({"segment": "ios"}, 700))
    store.ingest("ios-2", ({"segment": "ios"}, 1400), on=2)
    assert store.stored() == ([1000], {"ios": 1400})


def test_so_does_its_first_row(store):
    store.ingest("everyone", ALL)
    store.ingest("ios", ({"segment": "ios"}, 700), on=2)
    assert store.stored() == ([1000], {"ios": 700})


@pytest.mark.parametrize("names", [{"platform": ""}, {"platform": "ios"}, os("total")])
def test_an_export_may_gain_such_columns_during_a_test(store, names):
    store.ingest("everyone", ALL)
    store.ingest("next", (names, 2000), on=2)
    store.ingest("restarted", (names, 500), on=3)
    assert store.stored() == ([1000, 2000, 500], {})


def test_a_segment_waits_for_an_overall_row_that_is_two_days_behind(store):
    store.settings = Settings(input={"totals": "daily"})
    for on in (1, 2):
        store.ingest(f"ios-{on}", ({"segment": "ios"}, 700), on=on)
    store.ingest("everyone", ALL)
    store.ingest("ios-3", ({"segment": "ios"}, 710), on=3)
    assert store.stored() == ([1000, 700], {"ios": 710})


@pytest.mark.parametrize(("others", "overall"), [(10, [1000, 3000, 4000]), (500, [1000])])
def test_a_few_stray_users_cost_a_test_of_one_segment_only_their_day(store, others, overall):
    for on in (1, 2, 3, 4):
        strays = [({"segment": "android"}, others)] * (on == 2)
        store.ingest(f"day-{on}", ({"segment": "ios"}, 1000 * on), *strays, on=on)
    assert store.stored()[0] == overall
