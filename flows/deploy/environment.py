"""Prefect's settings for this project's processes. A user's environment variables win."""

import os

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
