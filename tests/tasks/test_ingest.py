"""The unattended inbox, at the level of the catalog."""

import errno
import fcntl
import os
import sys
import time
from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tasks.ingest import files as ingest_module
from tasks.ingest.files import ingest_files
from tasks.planning.calendar import today
from tasks.runners.direct import Runner
from tasks.settings.file import load_settings
from tests.driver import Driver
from tests.world import day
from warehouse.catalog.commits import head, open_storage
from warehouse.tables.inputs import OBSERVATIONS, REJECTED_ROWS, SUPERSEDED_ROWS
from warehouse.tables.logs import INGESTED_FILES

pytestmark = pytest.mark.slow


class Inbox:
    def __init__(self, house):
        self.drop, self.configure = house.drop, house.configure
        self.catalog = head(open_storage(str(house.path)))

    def ingest(self):
        before = self.catalog
        self.catalog, report = ingest_files(before, load_settings(before.storage), Runner())
        self.changed = self.catalog != before
        return report

    def rows(self, table, *columns):
        rows = self.catalog.read(table, columns=columns).to_pylist()
        return sorted((tuple(row.values()) for row in rows), key=str)

    def scores(self):
        return dict(self.rows(OBSERVATIONS, "experiment", "z"))


@pytest.fixture
def inbox(house):
    return Inbox(house)


def scores(when=None, metric="m", **values):
    when = when or day(1)
    return [{"date": when, "metric": metric, "experiment": e, "z": z} for e, z in values.items()]


def arms(when, n=100, control=0.5, variant="b"):
    key = {"date": when, "metric": "m", "experiment": "a"}
    cells = (("control", control), (variant, 0.75))
    return [key | {"variant": name, "n": n, "mean": mean, "sd": 1} for name, mean in cells]


def test_an_unchanged_file_is_not_read_again(inbox, monkeypatch):
    file = inbox.drop("a.csv", scores(a=1))
    inbox.drop("broken.csv", "no table\n")
    inbox.ingest()
    monkeypatch.delattr(ingest_module.FileRecord, "read")
    os.utime(file, (0, 0))

    report = inbox.ingest()

    assert (len(report.unchanged), len(report.problems), inbox.changed) == (2, 1, False)


def test_a_refused_file_is_left_intact_and_counts_until_it_is_removed(inbox):
    broken = inbox.drop("broken.parquet", b"PAR1 and no more")
    inbox.drop("good.csv", scores(a=1))

    (problem,) = inbox.ingest().problems
    assert problem.startswith("inbox/broken.parquet: the Parquet data is cut short")
    assert (inbox.scores(), broken.read_bytes()) == ({"a": 1}, b"PAR1 and no more")

    broken.unlink()
    assert not inbox.ingest().problems
    assert inbox.rows(INGESTED_FILES, "file") == [("inbox/good.csv",)]


def test_a_file_of_mostly_bad_rows_is_a_problem_and_names_the_cause(inbox):
    inbox.drop("few.csv", scores(a=1, b=2, c="x"))
    rows = arms(day(1))
    inbox.drop("most.csv", [rows[0], rows[1] | {"sd": "x"}])

    (problem,) = inbox.ingest().problems

    assert problem.startswith('inbox/most.csv: 2 of its 2 rows were rejected. Line 3: `sd` is "x"')


def test_hidden_temporary_and_companion_files_are_not_data(inbox):
    for name in (
        *(".a.csv", "~$a.xlsx", "a.csv~", "a.csv.tmp", "a.tmp.csv", "a.csv.part", "_SUCCESS"),
        *("a.csv.crdownload", "a.csv.1bF3aC9e", "_temporary/0/a.csv", ".git/a.csv", "README.txt"),
        "orders_$folder$",
    ):
        inbox.drop(name, scores(a=1))

    assert not inbox.ingest().read


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows that a file is open")
def test_a_file_that_is_open_for_writing_waits(inbox):
    with inbox.drop("a.csv", scores(a=1)).open("a") as writer:
        assert inbox.ingest().unfinished == ["inbox/a.csv"]
        assert not inbox.changed
        writer.write(f"{day(1)},m,b,2\n")

    inbox.ingest()
    assert inbox.scores() == {"a": 1, "b": 2}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows that a file is open")
def test_a_writer_that_has_stopped_for_hours_is_a_problem(inbox):
    file = inbox.drop("a.csv", scores(a=1))
    with file.open("a"):
        os.utime(file, (time.time() - 7 * 3600,) * 2)
        assert "has not changed for 7 hours" in inbox.ingest().problems[0]


def test_files_are_read_where_every_lease_is_denied_as_on_nfs(inbox, monkeypatch):
    def deny(*_):
        raise BlockingIOError(errno.EAGAIN, "Resource temporarily unavailable")

    file = inbox.drop("a.csv", scores(a=1))
    monkeypatch.setattr(fcntl, "fcntl", deny)
    inbox.ingest()
    assert (inbox.scores(), list(file.parent.iterdir())) == ({"a": 1}, [file])


def test_a_file_that_grows_between_writes_waits(inbox, monkeypatch):
    file = inbox.drop("a.csv", f"date,experiment,z\n{day(1)},a,1")
    monkeypatch.setattr("time.sleep", lambda _: file.write_text(file.read_text() + "2.5\n"))

    assert inbox.ingest().unfinished == ["inbox/a.csv"]
    inbox.ingest()
    assert inbox.scores() == {"a": 12.5}


def test_a_later_file_corrects_an_earlier_one(inbox):
    inbox.drop("first.csv", scores(a=1, b="x", c=3))
    inbox.ingest()
    inbox.drop("correction.csv", scores(a=5, b=2))
    inbox.ingest()

    assert inbox.scores() == {"a": 5, "b": 2, "c": 3}
    assert inbox.rows(SUPERSEDED_ROWS, "file", "line") == [("inbox/first.csv", 2)]
    assert not inbox.rows(REJECTED_ROWS, "line")


def test_a_correction_clears_a_rejected_control(inbox):
    inbox.drop("first.csv", arms(day(1), control="x"))
    inbox.ingest()
    inbox.drop("correction.csv", arms(day(1)))
    inbox.ingest()

    assert not inbox.rows(REJECTED_ROWS, "line")


def test_a_file_saved_again_withdraws_the_rows_that_it_has_lost(inbox):
    for rows in (scores(a=1, b=2, typo=3), scores(a=1, b=2, c=3)):
        inbox.drop("export.csv", rows)
        inbox.ingest()

    assert inbox.scores() == {"a": 1, "b": 2, "c": 3}
    assert inbox.rows(SUPERSEDED_ROWS, "experiment") == [("typo",)]


def test_a_name_reused_for_the_next_day_withdraws_nothing(inbox):
    for rows in (scores(day(1), a=1), scores(day(2), b=2)):
        inbox.drop("export.csv", rows)
        inbox.ingest()

    assert inbox.scores() == {"a": 1, "b": 2}


def test_an_export_that_grows_each_night_doubles_nothing(inbox):
    old = [row for hour in (6, 18) for row in scores(f"{day(1)} {hour}:00", a=hour)]
    for rows in (old, scores(f"{day(2)} 6:00", a=1) + old):
        inbox.drop("export.csv", rows)
        inbox.ingest()

    assert inbox.rows(OBSERVATIONS, "z") == [(1,), (18,)]
    assert inbox.rows(SUPERSEDED_ROWS, "estimate") == [(6,)]


def test_an_export_that_grows_each_night_undoes_no_correction(inbox):
    def first_day_after(name, rows):
        inbox.drop(name, rows)
        inbox.ingest()
        return dict(inbox.rows(OBSERVATIONS, "date", "z"))[day(1)]

    assert first_day_after("export.csv", scores(a=1)) == 1
    assert first_day_after("correction.csv", scores(a=9)) == 9
    assert first_day_after("export.csv", scores(a=1) + scores(day(2), a=2)) == 9
    assert first_day_after("export.csv", scores(a=5) + scores(day(2), a=2)) == 5
    assert first_day_after("export.csv", scores(a=1) + scores(day(2), a=2)) == 1


def test_a_changed_setting_reads_files_again_but_keeps_their_corrections(inbox):
    inbox.configure('[input]\ndate_order = "mdy"')
    inbox.drop("a.csv", scores("03/04/2026", a=1) + scores("2026-03-20", b=2))
    inbox.ingest()
    correction = inbox.drop("b.csv", scores("2026-03-20", b=9))
    inbox.ingest()
    correction.unlink()
    inbox.configure('[input]\ndate_order = "dmy"')
    inbox.ingest()

    assert inbox.rows(OBSERVATIONS, "date", "z") == [(date(2026, 3, 20), 9), (date(2026, 4, 3), 1)]


def test_a_setting_that_refuses_a_stored_file_can_be_undone(inbox):
    inbox.drop("a.csv", arms(day(1)))
    inbox.ingest()
    inbox.configure('[input]\ncontrol = "off"')

    assert inbox.ingest().problems == inbox.ingest().problems != []
    assert not inbox.changed
    inbox.configure("[input]")
    assert not inbox.ingest().problems
    assert list(inbox.scores()) == ["a"]


@pytest.mark.parametrize("typo", ["2025-03-02", "2027-03-02", "2062-03-02", "2006-03-02"])
@pytest.mark.parametrize("same_night", [True, False])
def test_a_mistyped_year_does_not_move_the_calendar(inbox, typo, same_night):
    inbox.drop("a.csv", arms(day(1)) + arms(day(2), 200))
    if not same_night:
        inbox.ingest()
    inbox.drop("b.csv", arms(typo))

    assert len(inbox.ingest().problems) == 1
    assert inbox.catalog.data_days == [day(1), day(2)]
    assert inbox.rows(REJECTED_ROWS, "line", "date") == [(2, None), (3, None)]


def test_a_first_file_dated_next_year_does_not_start_the_calendar(inbox):
    inbox.drop("a.csv", arms(today("UTC") + timedelta(360)))
    assert "days in the future" in inbox.ingest().problems[0]

    inbox.drop("a.csv", arms(day(1)))
    assert not inbox.ingest().problems
    assert inbox.catalog.data_days == [day(1)]


def test_a_first_file_dated_last_year_is_named_when_it_keeps_sound_rows_out(inbox):
    inbox.drop("a.csv", arms(day(1) - timedelta(365)))
    inbox.ingest()
    inbox.drop("b.csv", arms(day(2)))

    assert "366 days from the nearest other data, of 2025-03-02" in inbox.ingest().problems[0]


def test_a_date_a_few_weeks_ahead_does_not_use_up_the_coming_stages(inbox):
    yesterday = today("UTC") - timedelta(1)
    inbox.drop("a.csv", scores(yesterday, a=1, b=2) + scores(yesterday + timedelta(20), c=3))
    inbox.ingest()

    assert inbox.catalog.data_days == [yesterday]


def test_one_mistyped_month_among_many_rows_does_not_either(inbox):
    inbox.drop("a.csv", scores(**dict.fromkeys(map(str, range(30)), 1)) + scores("2026-05-02", x=1))
    inbox.ingest()

    assert inbox.catalog.data_days == [day(1)]


def test_a_long_gap_is_real_once_the_setting_or_first_stage_says_so(inbox):
    inbox.drop("a.csv", scores(day(-400), old=1) + scores(day(1), a=1, b=2))
    inbox.ingest()
    assert "old" not in inbox.scores()

    for toml in ("[input]\nmax_gap_days = 500", f"first_stage = {day(1)}"):
        inbox.configure(toml)
        inbox.ingest()
        assert "old" in inbox.scores()
        assert not inbox.rows(REJECTED_ROWS, "line")


def test_a_file_may_not_span_more_than_ten_years(inbox):
    days = (date(2010, 1, 1) + timedelta(100 * step) for step in range(40))
    inbox.drop("a.csv", [row for when in days for row in scores(when, a=1)])

    assert "past the limit of 10 years" in inbox.ingest().problems[0]


def test_cumulative_files_of_one_day_each_are_not_taken_as_daily(inbox):
    inbox.configure('[input]\ntotals = "daily"')
    for number in range(1, 5):
        inbox.drop(f"{number}.csv", arms(day(number), 1000 * number))
        problems = inbox.ingest().problems

    assert problems[0].startswith('inbox/4.csv: `totals` is "daily", but user counts grow')


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (scores(a=1), arms(day(2)), "gives effects for the metric `m`, but earlier files gave z"),
        (scores(a=1), scores(day(2), "M", a=1), "`M`, which earlier files spell `m`"),
        (
            arms(day(1), variant=1),
            arms(day(2), variant=1.0),
            "`1.0`, which earlier files spell `1`",
        ),
    ],
)
def test_a_file_that_would_split_a_series_is_refused(inbox, first, second, message):
    inbox.drop("1.csv", first)
    inbox.ingest()
    inbox.drop("2.csv", second)

    assert message in inbox.ingest().problems[0]
    assert inbox.catalog.data_days == [day(1)]


CELLS = st.dictionaries(
    st.tuples(st.sampled_from([day(1), day(2)]), st.sampled_from("abc")),
    st.sampled_from([1, 2, "oops"]),
    min_size=1,
)


@settings(max_examples=20)
@given(st.lists(st.tuples(CELLS, st.booleans()), min_size=2, max_size=4))
def test_the_last_sound_row_counts_however_files_are_spread_over_nights(tmp_path_factory, files):
    inbox = Inbox(Driver.init(tmp_path_factory.mktemp("nights") / "house"))
    expected = {}
    for number, (cells, night_follows) in enumerate(files):
        rows = [row for (when, name), z in cells.items() for row in scores(when, **{name: z})]
        inbox.drop(f"{number}.csv", rows)
        expected |= {key: z for key, z in cells.items() if z != "oops"}
        if night_follows:
            inbox.ingest()
    inbox.ingest()

    stored = inbox.rows(OBSERVATIONS, "date", "experiment", "z")
    assert stored == sorted(((*key, float(z)) for key, z in expected.items()), key=str)
    latest = {key: z for cells, _ in files for key, z in cells.items()}
    unmended = {key for key, z in latest.items() if z == "oops"}
    assert set(inbox.rows(REJECTED_ROWS, "date", "experiment")) == unmended
