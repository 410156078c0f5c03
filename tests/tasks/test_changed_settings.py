"""Settings do not change in silence."""

import pytest

from tests.servers import webhook
from tests.tasks.arms import SETTINGS, WIN, arms, one_test
from tests.world import files

pytestmark = pytest.mark.slow


DETAILS = "experiment,primary_metric,min_days\ne,orders,7\nold,,3\n"
ALERTS = '[alerts]\nurls_env = "ALERTS"\n'
CLEARED = {"amset.toml": "[defaults]\n", "experiments.csv": "experiment\n"}


@pytest.fixture
def house(house):
    house.configure(SETTINGS).drop("a.csv", one_test([*WIN, *arms("crashes", 0.05, 0.07)]))
    (house.path / "experiments.csv").write_text(DETAILS)
    house.run("--date", "2026-03-08")
    return house


@pytest.mark.parametrize("name", CLEARED)
@pytest.mark.parametrize(
    "content", [b"", b"\n \r\n", b"# [launch]\n# min_days = 7\n", "\ufeff".encode(), None]
)
def test_a_file_that_has_lost_its_content_stops_every_run(house, name, content):
    file = house.path / name
    file.unlink()
    file.symlink_to("gone") if content is None else file.write_bytes(content)
    before = files(house)
    for command in (
        ["run", "--direct"],
        ["backfill", "--direct", "--from", "2026-03-01"],
        ["ingest", house.path / "inbox"],
        ["status"],
    ):
        stopped = house.amset(*command, check=False)
        assert (stopped.exit_code, name in stopped.stderr) == (2, True)
        assert "on purpose" in stopped.stderr
    assert files(house) == before


@pytest.mark.parametrize("name", CLEARED)
def test_it_can_be_cleared_on_purpose_and_may_then_be_empty(house, name):
    (house.path / name).write_text(CLEARED[name])
    assert f"Warning: {name} has" in house.run("--date", "2026-03-09").stderr
    (house.path / name).write_text("")
    assert name not in house.run("--date", "2026-03-10").stdout


def test_a_run_says_what_has_changed_and_then_no_more(house):
    house.configure(SETTINGS.replace("0.1", "0.2") + "[defaults]\nalpha = 0.1")
    (house.path / "experiments.csv").write_text(DETAILS.replace("7\nold", "9\nnew"))
    night = house.run("--date", "2026-03-09")
    assert night.stdout.splitlines()[:2] == [
        "Since the last stage, amset.toml has changed: defaults.alpha was not set, and is 0.1; "
        "metrics.crashes.margin was 0.1, and is 0.2.",
        "Since the last stage, experiments.csv has changed: it no longer has old; "
        "min_days of e was 7, and is 9; it now has new.",
    ]
    assert "has lost" not in night.stderr
    assert "has changed" not in house.run().stdout


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (SETTINGS[: SETTINGS.index("guardrail")] + ALERTS, "lost the guardrail crashes"),
        (SETTINGS.replace('good = "down"', "") + ALERTS, 'lost good = "down" for crashes'),
        (SETTINGS, "no more messages will be sent"),
        (None, "experiments.csv has been deleted"),
    ],
    ids=["guardrail", "good", "alerts", "experiments.csv"],
)
def test_a_lost_protection_is_a_warning_that_reaches_people(house, monkeypatch, settings, words):
    with webhook() as server:
        monkeypatch.setenv("ALERTS", server.url)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        house.configure(SETTINGS + ALERTS).run("--date", "2026-03-09")
        house.configure(settings) if settings else (house.path / "experiments.csv").unlink()
        assert words in house.run("--date", "2026-03-10").stderr
        assert words in house.amset("status").stdout
        assert words not in house.run().stderr
    assert server.text.replace('\\"', '"').count(words) == 1
