"""What Apprise makes of people's URLs, as servers on loopback receive it."""

import json
import re
import socketserver
import threading
from contextlib import contextmanager
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from tasks.alert.destinations import destinations
from tasks.alert.digest import Digest
from tasks.alert.news import News
from tests.world import day, drop_all, world

ALERTS = '[alerts]\nurls_env = "AMSET_ALERTS"'
LINK = "https://example.com/report.html"


class _Mail(socketserver.StreamRequestHandler):
    """A company's own server, which takes a password but offers no encryption."""

    def handle(self):
        answers = {b"EHLO": b"250-here\r\n250 AUTH PLAIN", b"AUTH": b"235 ok", b"DATA": b"354 go"}
        self.wfile.write(b"220 here\r\n")
        for line in self.rfile:
            self.server.received.append(line.decode().strip())
            self.wfile.write(answers.get(line[:4].upper(), b"250 ok") + b"\r\n")
            if line[:4].upper() == b"DATA":
                list(iter(self.rfile.readline, b".\r\n"))
                self.wfile.write(b"250 ok\r\n")


class _Slack(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.received.append(self.rfile.read(int(self.headers["Content-Length"])))
        self.send_response(200)
        self.end_headers()
        self.wfile.write(b"ok")


@contextmanager
def serving(kind, handler):
    with kind(("127.0.0.1", 0), handler) as server:
        server.received = []
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server.server_address[1], server.received
        server.shutdown()


@pytest.fixture
def mail():
    with serving(socketserver.TCPServer, _Mail) as (port, received):
        yield f"me:dummy@127.0.0.1:{port}?from=amset@example.com", received


@pytest.mark.parametrize("gap", [",", ", ", " , ", " "])
def test_a_list_of_addresses_is_one_destination(house, mail, monkeypatch, gap):
    address, received = mail
    first = f"mailto://{address}&to=a@example.com{gap}b@example.com&name=Data Team"
    monkeypatch.setenv("AMSET_ALERTS", f"{first}{gap}mailto://{address}&to=c@example.com")
    assert house.configure(ALERTS).amset("alerts", "--test").stdout.count("took the test") == 2
    recipients = re.findall(r"rcpt to:<(\w)@", " ".join(received), re.IGNORECASE)
    assert sorted(recipients) == ["a", "b", "c"]


def test_a_password_in_clear_is_warned_of_unless_it_is_meant(house, mail, monkeypatch):
    address, _ = mail
    monkeypatch.setenv("AMSET_ALERTS", f"mailto://{address}")
    drop_all(house.configure(ALERTS), world(days=2, experiments=3))
    for result in (house.amset("alerts", "--test"), house.run("--date", day(2))):
        assert ("mailtos://" in result.stderr, "dummy" in result.stderr) == (True, False)
    monkeypatch.setenv("AMSET_ALERTS", f"mailto://{address}&mode=insecure")
    assert not house.amset("alerts", "--test").stderr


def test_the_manuals_scheme_gives_no_password_without_encryption(house, mail, monkeypatch):
    address, received = mail
    manual = (Path(__file__).parents[2] / "docs/guides/alerts.md").read_text()
    (scheme,) = re.findall(r"(mailtos?)://USER", manual)
    monkeypatch.setenv("AMSET_ALERTS", f"{scheme}://{address}")
    result = house.configure(ALERTS).amset("alerts", "--test", check=False)
    assert (result.exit_code, "unencrypted" in result.stderr) == (1, False)
    assert received
    assert not any(line.upper().startswith("AUTH") for line in received)


@pytest.mark.parametrize("name", ["checkout", "購入手続きの新しい画面" * 3])
def test_slack_gets_no_more_than_it_shows_and_a_count_of_the_rest(monkeypatch, name):
    news = [
        News("", "ship", "Better on orders.", f"{name}-{number}", "b", "ship", date(2026, 3, 2))
        for number in range(200)
    ]
    digest = Digest(news, {(each.experiment, "b"): "ship" for each in news}, LINK)
    monkeypatch.setenv("AMSET_ALERTS", "slack://TDUMMY/BDUMMY/dummy")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    (slack,) = destinations("AMSET_ALERTS")
    with serving(HTTPServer, _Slack) as (port, received):
        monkeypatch.setattr(type(slack.service), "webhook_url", f"http://127.0.0.1:{port}")
        assert slack.send(digest.title, digest.body) is None
    (payload,) = received
    text = json.loads(payload)["attachments"][0]["text"]
    assert 4_000 < len(text.encode()) <= 8_000
    assert text.endswith(f"And {200 - text.count('Ship:')} more: {LINK}")
