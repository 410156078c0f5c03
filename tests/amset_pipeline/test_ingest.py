"""`amset ingest`."""

import csv

import pytest

from tests.world import files

ARMS = (
    "Weekly export\n"
    "Test Key;Variation;Users;Conversions;Owner\n"
    "a;Control;1.200;120;x\na;blue;1.210;150;x\nb;Control;900;90;y\nb;blue;900;n/a;y\n"
)


def test_a_dry_run_shows_what_was_recognised_and_writes_nothing(house, tmp_path):
    house.configure('[input.columns]\nexperiment = "test key"')
    file = tmp_path / "signups.csv"
    file.write_text(ARMS)
    before = files(house)

    shown = house.amset("ingest", file, "--date", "2026-03-02", "--dry-run").stdout

    for expected in (
        "text with semicolons, UTF-8, header on line 2",
        "one arm a row, with conversions",
        "experiment = `Test Key`, variant = `Variation`, n = `Users`",
        "ignored      `Owner`",
        "metric       signups, from the path",
        "control      `Control`",
        "2026-03-02 to 2026-03-02",
        "4 = 2 accepted + 0 superseded + 2 rejected",
        'line 6: `Conversions` is "n/a"',
    ):
        assert expected in shown
    assert files(house) == before


def test_a_refused_file_gives_one_message_and_the_others_are_stored(house, tmp_path):
    folder = tmp_path / "exports"
    folder.mkdir()
    (folder / "bad.csv").write_text("date,experiment,estimate\n2026-03-02,a,1\n")
    (folder / "good.csv").write_text("date,experiment,z\n2026-03-02,a,1\n")

    for flags in (["--dry-run"], []):
        result = house.amset("ingest", folder, *flags, check=False)
        assert result.exit_code == 2
        (message,) = result.stderr.splitlines()
        assert "bad.csv: the column `se` is missing" in message
    assert house.sql("SELECT metric FROM observations") == [{"metric": "good"}]


def test_a_missing_file_is_the_users_mistake(house):
    result = house.amset("ingest", "nowhere.csv", check=False)

    assert (result.exit_code, "nowhere.csv is not a file" in result.stderr) == (2, True)


def test_a_file_in_the_inbox_keeps_the_flags_that_it_was_ingested_with(house):
    file = house.drop("export.csv", "time_since_start,experiment,z\n2,a,1\n")
    house.amset("ingest", file, "--start-date", "2026-03-01", "--metric", "clicks")
    house.configure("[input]\nmax_gap_days = 30").run()

    rows = house.sql("SELECT metric, last_date::text AS last_date FROM decisions")
    assert rows == [{"metric": "clicks", "last_date": "2026-03-02"}]


def test_another_start_date_moves_the_rows(house):
    file = house.drop("clicks.csv", "time_since_start,experiment,z\n2,a,1\n")
    house.amset("ingest", file, "--start-date", "2025-03-01")
    assert house.amset("ingest", file, check=False).exit_code == 2
    house.amset("ingest", file, "--start-date", "2026-03-01")

    assert house.sql("SELECT date::text AS date FROM observations") == [{"date": "2026-03-02"}]


@pytest.mark.slow
def test_every_line_of_the_asos_sample_is_in_exactly_one_table(asos_house, reference_data):
    with (reference_data / "asos_sample.csv").open() as file:
        rows = list(csv.DictReader(file))
    tables = ("observations", "superseded_rows", "rejected_rows")
    query = " UNION ALL ".join(f"SELECT line, metric, experiment, variant FROM {t}" for t in tables)

    assert [tuple(row.values()) for row in asos_house.sql(f"{query} ORDER BY line")] == [
        (line, row["metric_id"], row["experiment_id"], row["variant_id"])
        for line, row in enumerate(rows, 2)
    ]
