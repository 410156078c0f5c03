"""What is told, hidden and tried again when a database fails."""

import pytest
import sqlalchemy as sa

from tasks.databases import connection
from tasks.databases.connection import DatabaseDown, DatabaseError, with_engine
from tests.servers import Postgres, free_port
from tests.tasks.databases.company import EXPORT, SOURCE, TABLES, needs_postgres
from tests.world import day, files


def ask_for_a_missing_table(engine):
    with engine.connect() as session:
        session.exec_driver_sql("SELECT * FROM nowhere")


@pytest.mark.parametrize(
    ("file", "kind"), [("company.db", DatabaseError), ("no/such/folder.db", DatabaseDown)]
)
def test_only_a_database_that_cannot_be_reached_is_down(tmp_path, monkeypatch, file, kind):
    monkeypatch.setattr(connection, "RETRY_DELAYS", ())
    (tmp_path / "company.db").touch()
    monkeypatch.setenv("COMPANY_DB", f"sqlite:///{tmp_path}/{file}")
    with pytest.raises(DatabaseError) as raised:
        with_engine("COMPANY_DB", ask_for_a_missing_table)
    assert raised.type is kind


@pytest.mark.parametrize(
    "url",
    [
        "postgresql+psycopg://me:pa55word@127.0.0.1:{port}/db?application_name=t0ken",
        "postgresql+psycopg://me:pa55word@127.0.0.1:t0ken/db",
        "postgresql+psycopg://me:pa55word@127.0.0.1:{port}/db?connect_timeout=t0ken",
        "postgresql+pg8000://me:pa55word@127.0.0.1:{port}/db?token=t0ken",
        "nosuchbase://me:pa55word@127.0.0.1/db?token=t0ken",
        "me:pa55word t0ken",
    ],
)
@pytest.mark.parametrize("section", [SOURCE, EXPORT], ids=["source", "export"])
@pytest.mark.slow
def test_no_failure_shows_a_secret(house, monkeypatch, caplog, url, section):
    monkeypatch.setenv("COMPANY_DB", url := url.format(port=free_port()))
    house.configure(section).drop("a.csv", TABLES[day(1)])
    result = house.run("--date", day(1), check=False)
    assert result.stderr
    shown = [
        result.stdout.encode(),
        result.stderr.encode(),
        caplog.text.encode(),
        *files(house).values(),
    ]
    misplaced = house.configure(section.replace("COMPANY_DB", url)).run(check=False)
    assert "environment variable" in misplaced.stderr
    assert not any(
        secret in each
        for each in [*shown, misplaced.stderr.encode()]
        for secret in (b"pa55word", b"t0ken")
    )


@pytest.mark.parametrize(
    "section",
    [pytest.param(each, marks=needs_postgres) for each in (SOURCE, EXPORT)],
    ids=["source", "export"],
)
def test_a_wrong_password_is_told_and_not_shown(house, postgres, monkeypatch, section):
    monkeypatch.setenv("COMPANY_DB", postgres.url.replace(Postgres.PASSWORD, "pa55word"))
    house.configure(section).drop("a.csv", TABLES[day(1)])
    said = house.run("--date", day(1), check=False).stderr
    assert ("password authentication failed" in said, "pa55word" in said) == (True, False)


def failing_with(message):
    def fail(engine):
        raise sa.exc.ProgrammingError("SELECT", {}, RuntimeError(message))

    with pytest.raises(DatabaseError) as raised:
        with_engine("COMPANY_DB", fail)
    return str(raised.value)


def test_every_line_of_an_error_is_told_up_to_a_limit(sqlite):
    said = failing_with("SQL compilation error:\nLINE 1: SELECT revnue\n     ^\nNo such column")
    assert said == "RuntimeError: SQL compilation error: LINE 1: SELECT revnue No such column."
    assert len(failing_with("at a line of a stack\n" * 1000)) < 700


def test_a_failed_export_is_told_first_and_takes_no_warning_with_it(house, sqlite):
    house.configure(f'{EXPORT}schema = "nowhere"\n[metrics.clicks]\nguardrail = true')
    house.drop("a.csv", TABLES[day(1)])
    lines = house.run(check=False).stderr.splitlines()
    assert lines[0].startswith("Error: Run 1 is published, but its export failed.")
    assert "has no `good`" in lines[1]


def test_a_secret_on_a_later_line_is_hidden_too(tmp_path, monkeypatch):
    monkeypatch.setenv("COMPANY_DB", f"sqlite:///{tmp_path}/company.db?timeout=31415")
    assert failing_with("Refused:\nthe key 31415") == "RuntimeError: Refused: the key ***."


@pytest.mark.parametrize(("is_locked", "tries"), [(False, 1), (True, 3)])
def test_only_a_fault_that_may_pass_is_tried_again(sqlite, monkeypatch, is_locked, tries):
    monkeypatch.setenv("COMPANY_DB", f"{sqlite.url}?timeout=0")
    engines = []

    def ask(engine):
        engines.append(engine)
        ask_for_a_missing_table(engine)

    with sqlite.engine.connect() as other:
        other.exec_driver_sql("BEGIN EXCLUSIVE" if is_locked else "SELECT 1")
        with pytest.raises(DatabaseError, match="locked" if is_locked else "no such table"):
            with_engine("COMPANY_DB", ask)
    assert len(engines) == tries
