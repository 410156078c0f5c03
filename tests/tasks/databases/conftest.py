import pytest
import sqlalchemy as sa

from tasks.databases import connection
from tests.servers import mariadb_server, postgres_server
from tests.tasks.databases.company import DATABASES, Company


@pytest.fixture(autouse=True)
def no_waits(monkeypatch):
    monkeypatch.setattr(connection, "RETRY_DELAYS", (0, 0))


@pytest.fixture
def sqlite(tmp_path, monkeypatch):
    monkeypatch.setenv("COMPANY_DB", url := f"sqlite:///{tmp_path}/company.db")
    return Company(url)


@pytest.fixture
def postgres(monkeypatch):
    with postgres_server() as server:
        monkeypatch.setenv("COMPANY_DB", server.url)
        yield Company(server.url, server)


@pytest.fixture
def duckdb(tmp_path, monkeypatch):
    monkeypatch.setenv("COMPANY_DB", url := f"duckdb:///{tmp_path}/company.duckdb")
    return Company(url)


@pytest.fixture
def mariadb(monkeypatch):
    with mariadb_server() as server:
        with sa.create_engine(server, poolclass=sa.NullPool).begin() as session:
            session.exec_driver_sql("CREATE DATABASE company")
        monkeypatch.setenv("COMPANY_DB", url := f"{server}/company")
        yield Company(url)


@pytest.fixture(params=DATABASES)
def company(request):
    """Each database in turn."""
    return request.getfixturevalue(request.param)
