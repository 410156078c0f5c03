"""Alerts, as real HTTP servers on loopback receive them."""

import logging
import re
from collections import Counter
from datetime import date
from itertools import count
from urllib.parse import unquote

import pytest

from tasks.alert.digest import Digest
from tasks.alert.news import News
from tests.kills import kill_at_write
from tests.servers import eventually, webhook
from tests.tasks.audit.worlds import World
from tests.tasks.test_recommend import SETTINGS, START, rows
from tests.world import day, drop_all, files, flipped, world

pytestmark = pytest.mark.slow


LINK = "https://example.com/report.html"
ALERTS = f'\n[alerts]\nurls_env = "AMSET_ALERTS"\nlink = "{LINK}"\n'
TABLES = world(days=14, experiments=16)
CHANGE = re.compile(r", variant treatment, on ([\d-]+)\..*\n.*#experiment/(\S+)")


@pytest.fixture
def inbox(monkeypatch):
    with webhook() as server:
        monkeypatch.setenv("AMSET_ALERTS", server.url)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        yield server


def told(server):
    return Counter((when, unquote(name)) for when, name in CHANGE.findall(server.text))


def changes_on(house, when):
    starts = "old_recommendation IS NULL AND new_recommendation = 'keep_running'"
    found = house.sql(f"FROM recommendation_changes WHERE date = '{when}' AND NOT ({starts})")
    return Counter((str(when), row["experiment"]) for row in found)


def test_each_change_arrives_once(house, inbox, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    house.configure(ALERTS)
    expected, said = Counter(), []
    with webhook() as flaky:
        monkeypatch.setenv("AMSET_ALERTS", f"{inbox.url}, {flaky.url}")
        for number, (when, table) in enumerate(TABLES.items(), 1):
            flaky.is_down = number in (5, 6)
            house.drop(f"{when}.csv", table)
            before = len(inbox.messages)
            said += [house.run(), house.run()]
            expected += changes_on(house, when)
            assert len(inbox.messages) - before == bool(changes_on(house, when))
            assert told(inbox) == expected
            assert ("Destination 2 in AMSET_ALERTS" in said[-1].stderr) == (told(flaky) != expected)
            if number == 6:
                assert told(flaky) != expected
                assert "did not take" in house.amset("status", check=False).stdout
            if number == 9:
                house.drop(f"{day(8)}.csv", flipped(TABLES[day(8)]))
                said.append(house.configure(ALERTS + "[defaults]\ngood = 'down'").backfill(day(3)))
                assert "Summary: A backfill changed the advice" in inbox.messages[-1]
                assert "withdraws the advice to ship" in inbox.messages[-1]
                said.append(house.backfill(day(3)))
        assert told(flaky) == told(inbox) == expected
    assert expected.total() > 12
    assert inbox.text.count("Summary") == 1
    shown = [f"{said}{caplog.text}".encode(), *files(house).values()]
    assert not any(secret in each for each in shown for secret in (b"pa55word", b"t0ken"))


def test_a_kill_after_the_commit_loses_no_alert(house, inbox, tmp_path):
    house.configure(SETTINGS + ALERTS).drop("a.csv", rows("banner", days=2, revenue=0.1))
    house.run("--date", START)
    sent_late = 0
    for point in count(0, 5):
        copy, inbox.messages = house.copy(tmp_path / str(point)), []
        flags = ("--direct", "-w", copy.path)
        if not kill_at_write(point, "run", *flags, env={"AMSET_ALERTS": inbox.url}):
            break
        before = len(inbox.messages)
        was_committed = "No new day" in copy.run().stdout
        sent_late += was_committed and not before
        assert "Ship: banner" in inbox.text
    assert sent_late


def test_the_first_load_is_one_summary(house, inbox):
    drop_all(house.configure(ALERTS), TABLES).run("--date", day(5))
    (message,) = inbox.messages
    assert re.fullmatch(rf"Summary: The first run has advice for \d+ variants: .*\n{LINK}", message)


def test_a_summary_names_the_winners_and_a_doubtful_file_is_told_once(house, inbox):
    winner = rows("banner", days=6, revenue=2.5)
    doubtful = rows("footer", variant="undefined", days=6, revenue=2.5)
    house.configure(ALERTS).drop("a.csv", winner[:5] + doubtful[:5])
    house.run()
    house.drop("b.csv", winner[5:] + doubtful[5:])
    house.run()
    (message,) = inbox.messages
    assert "It advises shipping banner." in message
    assert "Data: In `footer`, the variant `undefined` may be users" in message


def test_missing_and_refused_data_are_told_once(house, inbox):
    house.configure(ALERTS).drop("a.csv", rows("flat", days=1, revenue=0))
    house.run()
    assert not inbox.messages
    house.drop("bad.csv", "date,metric\n2026-03-06,clicks\n")
    for _ in range(2):
        house.run("--date", "2026-03-02", check=False)
    (message,) = inbox.messages
    assert "Data: No rows are dated 2026-03-02" in message
    assert "Data: inbox/bad.csv" in message


def test_a_failed_audit_is_told_when_it_starts(house, inbox):
    table = World(days=8, stagger=1, se_understated=3).rows("orders", 0, "cumulative").to_pylist()
    house.configure(ALERTS).drop("a.csv", table)
    for when in sorted({row["date"] for row in table}):
        house.run("--date", when)
    assert [row["status"] for row in house.table("runs")].count("audit_failed") > 2
    assert inbox.text.count("Audit: The metric 'orders' failed") == 1


def test_advice_that_waited_and_has_changed_is_not_given(house, inbox):
    table = (
        rows("banner", days=3, revenue=0.1) + rows("banner", days=4, users=13_000, revenue=0.1)[3:]
    )
    house.configure(SETTINGS + ALERTS).drop("a.csv", table)
    house.run("--date", START)
    inbox.is_down = True
    house.run("--date", "2026-03-03")
    house.run()
    assert house.amset("alerts", check=False).exit_code == 1
    inbox.is_down = False
    assert "Sent 1 message" in house.amset("alerts").stdout
    assert [line.split(":")[0] for line in inbox.text.split("\n\n")] == [
        "Do not ship after all",
        "Out of date",
    ]


@pytest.mark.parametrize(
    "url", ["t0ken", "nosuch://me:pa55word@127.0.0.1/t0ken", "slack://t0ken", ""]
)
def test_a_test_message_names_a_bad_url_by_its_place(house, inbox, monkeypatch, caplog, url):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("AMSET_ALERTS", f"{inbox.url} {url}" if url else "")
    result = house.configure(ALERTS).amset("alerts", "--test", check=False)
    words = "Destination 2 in AMSET_ALERTS is not a URL" if url else "AMSET_ALERTS is not set"
    assert (words in result.stderr, len(inbox.messages)) == (True, bool(url))
    misplaced = house.configure(ALERTS.replace("AMSET_ALERTS", inbox.url)).run(check=False)
    assert not re.search("t0ken|pa55word", f"{result}{misplaced}{caplog.text}")


@pytest.mark.xdist_group("prefect")
def test_under_prefect_a_failed_alert_is_a_completed_state(prefect, house, inbox):
    inbox.is_down = True
    drop_all(house.configure(ALERTS), TABLES)
    done = prefect.run("amset", "run", "--date", day(2), "-w", house.path, AMSET_ALERTS=inbox.url)
    assert done.returncode == 0, done.stderr
    (run,) = prefect.runs_on(house)
    assert (run["state"]["type"], run["state"]["name"]) == ("COMPLETED", "AlertFailed")
    logs = eventually(
        lambda: prefect.call("POST", "/logs/filter", logs={"flow_run_id": {"any_": [run["id"]]}})
    )
    assert not re.search("t0ken|pa55word", f"{run}{logs}{done}")


def digest(*pieces):
    news = [News("", kind, "Because.", name, "b", kind, date(2026, 3, 2)) for kind, name in pieces]
    return Digest(news, {(each.experiment, "b"): each.advice for each in news}, LINK)


@pytest.mark.parametrize(
    "name",
    [
        "@everyone",
        "<!channel>",
        "<@U123>",
        "[a](http://a.io)",
        "www.evil.com",
        "10.0.0.1/x",
        "a\nShip: b",
        "a#b/100%.",
    ],
)
def test_a_name_pings_nobody_and_makes_no_link(name):
    text, link = digest(("ship", name)).body(most=1000).split("\n")
    assert not re.search(r"[@<\[#]|://|\w\.[a-z]|\d\.\d+\.", text)
    assert re.fullmatch(rf"{LINK}#experiment/[\w%]+", link)
    assert unquote(link.partition("#experiment/")[2]) == name


def test_a_short_message_keeps_the_most_urgent_and_counts_the_rest():
    body = digest(*(("ship", f"win-{n}") for n in range(40)), ("roll_back", "harm")).body(most=850)
    entries = body.split("\n\n")
    assert (len(body) <= 850, entries[0].startswith("Roll back: harm")) == (True, True)
    assert entries[-1] == f"And {42 - len(entries)} more: {LINK}"


def test_a_text_message_has_the_most_urgent_advice_if_nothing_else():
    body = digest(("ship", "win"), ("roll_back", "harm")).body(most=120)
    assert body == "Roll back: harm, variant b, on 2026-03-02. And 1 more."


def test_a_fault_that_was_mended_and_is_back_is_told_again(house, inbox):
    house.configure(ALERTS)
    for table in ("", rows("flat", days=1, revenue=0), ""):
        house.drop("a.csv", table)
        house.run(check=False)
    assert inbox.text.count("Data: inbox/a.csv") == 2


def test_a_mended_url_gets_what_it_missed(house, inbox, monkeypatch):
    with webhook() as other:
        other.is_down = True
        monkeypatch.setenv("AMSET_ALERTS", f"{inbox.url} {other.url}")
        drop_all(house.configure(ALERTS), TABLES).run("--date", day(2))
        other.is_down = False
        monkeypatch.setenv("AMSET_ALERTS", f"{inbox.url} {other.url}-new")
        house.amset("alerts")
        monkeypatch.setenv("AMSET_ALERTS", f"{inbox.url} {other.url}-new {other.url}-added")
        house.amset("alerts")
    assert other.messages == inbox.messages != []


def test_a_service_that_takes_markdown_gets_the_link_unescaped(house, inbox, monkeypatch):
    monkeypatch.setenv("AMSET_ALERTS", f"{inbox.url}?format=markdown")
    house.configure(ALERTS).amset("alerts", "--test")
    assert LINK in inbox.text
