"""Telling a database that is down from one that refused a statement."""

import pytest

from tasks.databases import connection
from tasks.databases.connection import DatabaseDown, DatabaseError, with_engine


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
