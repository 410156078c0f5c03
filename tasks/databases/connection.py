"""Reaching a database, with errors that never repeat what its URL holds."""

import os
import re
import time
from collections.abc import Callable
from typing import TypeVar
from urllib.parse import unquote, unquote_plus

import sqlalchemy as sa

from warehouse.errors import AmsetError, SettingsError

Result = TypeVar("Result")

RETRY_DELAYS = (1.0, 5.0)
_PASSING = (sa.exc.OperationalError, sa.exc.InterfaceError, OSError)
_SEPARATORS = re.compile(r"[@:/?&=#;\s]")
_SHORTEST_SECRET = 3


class DatabaseError(AmsetError):
    """The database was down, or refused what it was asked."""


class DatabaseDown(DatabaseError):
    """No connection could be made, so no other statement would have fared better."""


def with_engine(variable: str, work: Callable[[sa.Engine], Result]) -> Result:
    """Do some work that can be repeated, and repeat it after a fault that may pass."""
    url = os.environ.get(variable, "").strip()
    engine = _engine(variable, url)
    for delay in (*RETRY_DELAYS, None):
        try:
            return work(engine)
        except AmsetError:
            raise
        except Exception as error:  # noqa: BLE001 (a driver may raise anything, with the URL in it)
            cause = getattr(error, "orig", None) or error
            fault = _without_secrets(f"{type(cause).__name__}: {cause}", url).splitlines()[0]
            if delay is None or not isinstance(error, _PASSING):
                break
        finally:
            engine.dispose()
        time.sleep(delay)
    # Raised out here, so that it carries no earlier exception.
    raise (DatabaseError if _answers(engine) else DatabaseDown)(fault.rstrip(".") + ".")


def _answers(engine: sa.Engine) -> bool:
    """An error's class does not tell an outage from a faulty query, so the database is asked."""
    try:
        with engine.connect() as connection:
            connection.execute(sa.select(1)).all()  # Some drivers connect only now.
    except Exception:  # noqa: BLE001
        return False
    return True


def _engine(variable: str, url: str) -> sa.Engine:
    if not url:
        raise SettingsError(
            f"The environment variable {variable} is not set. It must hold a database's URL."
        )
    try:
        return sa.create_engine(url, poolclass=sa.NullPool, hide_parameters=True)
    except ImportError as error:
        extra = ", which the extra `postgres` brings" if error.name == "psycopg" else ""
        problem = f"needs the driver `{error.name}`{extra}. Install it."
    except sa.exc.NoSuchModuleError:
        problem = f"is for `{url.partition(':')[0]}`. Install that database's SQLAlchemy dialect."
    except Exception:  # noqa: BLE001
        problem = "cannot be read. It should be like postgresql+psycopg://USER:PASSWORD@HOST/DB."
    raise SettingsError(f"The URL in {variable} {problem}")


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
