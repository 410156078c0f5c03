"""Apprise's URLs, which are secrets. A destination is only ever named by its place and service."""

import hashlib
import logging
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import apprise

from warehouse.errors import SettingsError

# A URL may hold commas of its own.
_BETWEEN_URLS = re.compile(r"\s*,?\s+,?|,(?=[\w+.-]+://)")
# Apprise may escape a message, and put its title in it.
_USABLE_SHARE = 0.85


@dataclass(frozen=True)
class Destination:
    name: str
    key: str
    """The same from run to run. A slow hash, since a URL may hold a short password."""
    service: apprise.NotifyBase | None = field(repr=False)

    def send(self, title: str, body: Callable[..., str]) -> str | None:
        """Send a body of at `most` so many characters. Return what went wrong, if anything did."""
        if self.service is None:
            return f"{self.name} is not a URL that Apprise knows."
        text = body(most=int(_USABLE_SHARE * self.service.body_maxlen))
        with _silence():
            # For a service that takes only Markdown, Apprise would put backslashes in the links.
            plain = apprise.NotifyFormat.TEXT
            as_is = self.service.resolve_format(plain) == apprise.NotifyFormat.MARKDOWN
            sender = apprise.Apprise(self.service)
            sent = sender.notify(text, title, body_format=None if as_is else plain)
        return None if sent else f"{self.name} did not take the message."


def destinations(variable: str) -> list[Destination]:
    urls = dict.fromkeys(
        filter(None, _BETWEEN_URLS.split(os.environ.get(variable, "").strip(", ")))
    )
    if not urls:
        raise SettingsError(
            f"The environment variable {variable} is not set. It must hold Apprise URLs."
        )
    found = []
    for number, url in enumerate(urls, 1):
        with _silence():
            service = _service(url)
        name = f"Destination {number} in {variable}"
        key = hashlib.pbkdf2_hmac("sha256", os.fsencode(url), b"amset", 100_000).hex()[:16]
        found.append(
            Destination(
                name if service is None else f"{name} ({service.service_name})", key, service
            )
        )
    return found


def _service(url: str) -> apprise.NotifyBase | None:
    try:
        return apprise.Apprise.instantiate(url)
    except Exception:  # noqa: BLE001 (a service's parser may raise anything, with the URL in it)
        return None


@contextmanager
def _silence() -> Iterator[None]:
    """Apprise logs a malformed token, and the libraries below it a webhook's path."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(before)
