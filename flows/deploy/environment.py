"""Prefect's settings for this project's processes. A user's environment variables win."""

import os
from pathlib import Path

PRIVATE = {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1"}
"""No process may send analytics."""

_TEMPORARY_SERVER = {
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    # A fresh installation compiles Prefect and migrates its database first.
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
}
# The logs still reach the server. On the terminal they would bury the result.
_QUIET = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}


def prepare_prefect(*, quiet: bool) -> None:
    """Call this before Prefect is imported, which is when it reads its settings."""
    for name, value in (PRIVATE | _TEMPORARY_SERVER | (_QUIET if quiet else {})).items():
        os.environ.setdefault(name, value)


def server_folder(name: str) -> Path:
    """The home of a server that we start.

    A server migrates its database, after which an older Prefect cannot open it. So ours never
    uses the user's own.
    """
    from prefect.settings import get_current_settings

    folder = get_current_settings().home.resolve() / "amset" / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def database_url(folder: Path) -> str:
    return f"sqlite+aiosqlite:///{folder}/prefect.db"
