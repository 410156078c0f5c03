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

_SCHEME = r"[\w+.-]+://"
# A URL may hold commas of its own.
_BETWEEN_URLS = re.compile(rf"([\s,]*\s[\s,]*|,(?={_SCHEME}))")
# Apprise may escape a message, and put its title in it.
_USABLE_SHARE = 0.85
# Apprise allows Slack 35,000 characters, but sends them as an attachment, which Slack cuts short.
_LONGEST_BODY = {"Slack": 8_000}


@dataclass(frozen=True)
class Destination:
    name: str
    key: str
    """The same from run to run. A slow hash, since a URL may hold a short password."""
    service: apprise.NotifyBase | None = field(repr=False)
    caution: str | None
    """What is unsafe about it, though it works."""

    def send(self, title: str, body: Callable[..., str]) -> str | None:
        """Send a body that is at `most` so long. Return what went wrong, if anything did."""
        if self.service is None:
            return f"{self.name} is not a URL that Apprise knows."
        longest = self.service.body_maxlen
        longest = min(longest, _LONGEST_BODY.get(str(self.service.service_name), longest))
        text = body(most=int(_USABLE_SHARE * longest))
        with _silence():
            # For a service that takes only Markdown, Apprise would put backslashes in the links.
            plain = apprise.NotifyFormat.TEXT
            as_is = self.service.resolve_format(plain) == apprise.NotifyFormat.MARKDOWN
            sender = apprise.Apprise(self.service)
            sent = sender.notify(text, title, body_format=None if as_is else plain)
        return None if sent else f"{self.name} did not take the message."


def destinations(variable: str) -> list[Destination]:
    urls = dict.fromkeys(_split(os.environ.get(variable, "")))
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
        name += "" if service is None else f" ({service.service_name})"
        found.append(Destination(name, key, service, _caution(name, url, service)))
    return found


def _split(text: str) -> list[str]:
    """A space ends a URL, unless a list of addresses or an option's value goes on after it."""
    first, *rest = _BETWEEN_URLS.split(text.strip(", \t\r\n"))
    urls = [first]
    for gap, piece in zip(rest[::2], rest[1::2], strict=True):
        may_go_on = "?" in urls[-1] or (urls[-1].startswith("mailto") and "@" in piece)
        if may_go_on and "\n" not in gap and not re.match(_SCHEME, piece):
            urls[-1] += gap + piece
        else:
            urls.append(piece)
    return list(filter(None, urls))


def _caution(name: str, url: str, service: apprise.NotifyBase | None) -> str | None:
    """Apprise encrypts mailto:// only for the providers that it knows."""
    is_plain_mail = getattr(service, "secure_mode", None) == "insecure"
    if service is None or not (is_plain_mail and service.password) or "mode=insecure" in url:
        return None
    return (
        f"{name} sends its password unencrypted. Start its URL with mailtos://, or add the "
        "option mode=insecure if that is what you want."
    )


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
