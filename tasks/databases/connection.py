"""Reaching a database, with errors that never repeat what its URL holds."""

import os
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar
from urllib.parse import quote, unquote, unquote_plus

import sqlalchemy as sa

from tasks.databases.dialects import traits_of
from warehouse.errors import AmsetError, SettingsError

Result = TypeVar("Result")

RETRY_DELAYS = (1.0, 5.0)
GLANCE_SECONDS = 20.0
_PASSING = (sa.exc.OperationalError, sa.exc.InterfaceError, OSError)
_SEPARATORS = re.compile(r"[@:/?&=#;\s]")
_ECHO = re.compile(r"\.? LINE \d+: .*?(?= (?:DETAIL|HINT):|$)")
_SHORTEST_SECRET = 3
_LONGEST_FAULT = 600
_EXTRAS = {"psycopg": "postgres", "pymysql": "mysql", "duckdb": "duckdb"}


class DatabaseError(AmsetError):
    """The database was down, or refused what it was asked."""


class DatabaseDown(DatabaseError):
    """No connection could be made, so no other statement would have fared better."""


def has_url(variable: str) -> bool:
    return bool(os.environ.get(variable, "").strip())


def database_name(variable: str) -> str:
    """What the URL begins with, such as `mysql`. No driver is loaded for this."""
    return re.split(r"[+:]", _url(variable))[0]


def with_engine(variable: str, work: Callable[[sa.Engine], Result]) -> Result:
    """Do some work that can be repeated, and repeat it after a fault that may pass."""
    engine = _engine(variable)
    for delay in (*RETRY_DELAYS, None):
        try:
            return work(engine)
        except AmsetError:
            raise
        except Exception as error:  # noqa: BLE001 (a driver may raise anything, with the URL in it)
            fault = describe(error, variable)
            if delay is None or not _may_pass(error, engine):
                break
        finally:
            engine.dispose()
        time.sleep(delay)
    # Raised out here, so that it carries no earlier exception.
    raise (DatabaseError if _answers(engine) else DatabaseDown)(fault)


def glance(variable: str, look: Callable[[sa.Engine], Result]) -> Result:
    """Read something in one try, without a long wait, and without creating a database's file."""
    outcome: Future[Result] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(look(_engine(variable, only_to_read=True)))
        except AmsetError as error:
            outcome.set_exception(error)
        except Exception as error:  # noqa: BLE001
            outcome.set_exception(DatabaseError(describe(error, variable)))

    # Drivers share no way to limit a wait, so a thread that is still waiting is left behind.
    threading.Thread(target=attempt, daemon=True).start()
    try:
        return outcome.result(GLANCE_SECONDS)
    except TimeoutError:
        raise DatabaseDown(f"It did not answer within {GLANCE_SECONDS:g} seconds.") from None


def _may_pass(error: Exception, engine: sa.Engine) -> bool:
    mark = traits_of(engine.dialect.name).mark_of_passing_fault
    if mark and isinstance(error, sa.exc.OperationalError) and error.statement:
        return error.connection_invalidated or mark in str(error.orig).lower()
    return isinstance(error, _PASSING)


def _answers(engine: sa.Engine) -> bool:
    """An error's class does not tell an outage from a faulty query, so the database is asked."""
    try:
        with engine.connect() as connection:
            connection.execute(sa.select(1)).all()  # Some drivers connect only now.
    except Exception:  # noqa: BLE001
        return False
    return True


def _url(variable: str) -> str:
    if not has_url(variable):
        raise SettingsError(
            f"The environment variable {variable} is not set. It must hold a database's URL."
        )
    # Hosting services write `postgres://`, which SQLAlchemy does not know.
    return re.sub(r"^postgres://", "postgresql+psycopg://", os.environ[variable].strip())


def _engine(variable: str, *, only_to_read: bool = False) -> sa.Engine:
    text = _url(variable)
    try:
        url, options = sa.make_url(text), {}
        if only_to_read and url.get_backend_name() == "duckdb":
            options = {"read_only": True}
        if only_to_read and url.get_backend_name() == "sqlite" and "uri" not in url.query:
            # Not `ro`, in which SQLite could not roll back what a killed writer left.
            file = f"file:{quote(url.database or '')}"
            url = url.set(database=file).update_query_dict({"uri": "true", "mode": "rw"})
        return sa.create_engine(
            url, poolclass=sa.NullPool, hide_parameters=True, connect_args=options
        )
    except ImportError as error:
        problem = f"needs the driver `{error.name}`{_extra_for(error.name)}. Install it."
    except sa.exc.NoSuchModuleError:
        name = text.partition(":")[0]
        problem = f"needs a SQLAlchemy dialect for `{name}`{_extra_for(name)}. Install it."
    except (sa.exc.ArgumentError, ValueError):
        problem = "cannot be read. It should be like postgresql+psycopg://USER:PASSWORD@HOST/DB."
    except Exception as error:  # noqa: BLE001 (some dialects look for credentials at once)
        problem = f"was refused by its driver. {describe(error, variable)}"
    raise SettingsError(f"The URL in {variable} {problem}")


def _extra_for(name: str | None) -> str:
    return f", which the extra `{_EXTRAS[name]}` brings" if name in _EXTRAS else ""


def describe(error: Exception, variable: str) -> str:
    """The driver's whole message on one line, since its first line may be only a heading."""
    cause = getattr(error, "orig", None) or error
    text = _without_secrets(f"{type(cause).__name__}: {cause}", _url(variable))
    # A caret points at a place in the line above it, which means nothing once they are joined.
    fault = " ".join(word for word in text.split() if word.strip("^"))
    if len(fault) > _LONGEST_FAULT:
        return f"{fault[:_LONGEST_FAULT]}..."
    return fault if fault.endswith((".", "?")) else f"{fault}."


def without_echo(fault: str) -> str:
    """Without the line of SQL that it quotes, which is no help where the SQL is ours."""
    return _ECHO.sub(".", fault)


def _without_secrets(text: str, url: str) -> str:
    """A password with an odd character may be taken apart, so each piece of it is hidden."""
    login, options = url.partition("://")[2].rpartition("@")[0], url.partition("?")[2]
    values = (each.partition("=")[2] for each in options.split("&"))
    secrets = [login.partition(":")[2] or login]
    secrets += [value for value in values if len(value) >= _SHORTEST_SECRET]
    secrets += [decode(each) for each in secrets for decode in (unquote, unquote_plus)]
    pieces = {piece for each in secrets for piece in _SEPARATORS.split(each)}
    hidden = {url, *secrets, *(piece for piece in pieces if len(piece) >= _SHORTEST_SECRET)}
    for secret in sorted(filter(None, hidden), key=len, reverse=True):
        text = text.replace(secret, "***")
    return text
