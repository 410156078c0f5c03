"""News as one plain message, cut to what a destination takes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from urllib.parse import quote

from tasks.alert.news import KINDS, News
from warehouse.wording import count

# Look-alikes, on which no chat service acts.
_HARMLESS = str.maketrans({"@": "＠", "<": "‹", ">": "›", "[": "［", "]": "］", "#": "＃"})
# What services turn into links: a scheme, a dotted number, and a dot that starts no file's ending.
_SCHEME = re.compile(r":(?=//)|(?<=mailto):|(?<=\btel):", re.IGNORECASE)
_DOMAIN = re.compile(
    r"(?<=\w)[.。](?!(?:csv|tsv|parquet|jsonl?|xlsx|gz|toml|sql)\b)(?=[^\W\d_]{2}|\d+\.\d)",
    re.IGNORECASE,
)
_LONGEST_NAME, _LONGEST_TEXT = 100, 400


@dataclass(frozen=True)
class Digest:
    """Some news, and what is needed to tell it.

    Attributes:
        advice: Today's for each experiment and variant. News that waited may be out of date.
        link: The report's address.
    """

    news: Sequence[News]
    advice: Mapping[tuple[str | None, str | None], str]
    link: str

    @property
    def title(self) -> str:
        return f"Experiments: {count(len(self.news), 'update')}"

    def body(self, *, most: int) -> str:
        """The most urgent first. The reasons go before any piece of news does."""
        order = list(KINDS)
        news = sorted(self.news, key=lambda each: (self._is_stale(each), order.index(each.kind)))
        entries = [self._entry(each, why=True) for each in news]
        if sum(_size(each) + 2 for each in entries) <= most:
            return "\n\n".join(entries)
        entries, room = [], most - _size(self._rest(len(news)))
        for entry in (self._entry(each, why=False) for each in news):
            if (room := room - _size(entry) - 2) < 0:
                break
            entries.append(entry)
        if not entries:  # In a text message, what to do matters more than where to read of it.
            first = self._entry(news[0], why=False).partition("\n")[0]
            return f"{first} And {len(news) - 1:,} more."[:most] if news[1:] else first[:most]
        rest = [self._rest(len(news) - len(entries))] if len(entries) < len(news) else []
        return "\n\n".join(entries + rest)

    def _entry(self, news: News, *, why: bool) -> str:
        label, text = KINDS[news.kind], _defused(news.text, _LONGEST_TEXT)
        if news.experiment is None:
            return f"{label}: {text}\n{self.link}{'' if news.kind == 'summary' else '#audit'}"
        name, variant = (
            _defused(each or "", _LONGEST_NAME) for each in (news.experiment, news.variant)
        )
        subject = f"{name}, variant {variant}, on {news.day}."
        if self._is_stale(news):
            subject = f"Out of date: {subject} The advice was {news.advice}, and has changed since."
        else:
            subject = f"{label}: {subject} {text * why}".rstrip()
        # A full stop at its end would be taken for the sentence's.
        page = quote(news.experiment, safe="").replace(".", "%2E")
        return f"{subject}\n{self.link}#experiment/{page}"

    def _is_stale(self, news: News) -> bool:
        return news.advice != self.advice.get((news.experiment, news.variant))

    def _rest(self, number: int) -> str:
        return f"And {number:,} more: {self.link}"


def _size(text: str) -> int:
    """In bytes, which some services count in place of characters."""
    return len(text.encode())


def _defused(text: str, most: int) -> str:
    """Text with users' names in it, on one line, where it pings nobody and makes no link."""
    text = "".join(each if each.isprintable() else " " for each in text).translate(_HARMLESS)
    text = _DOMAIN.sub("․", _SCHEME.sub("꞉", text))
    return text if len(text) <= most else text[: most - 1] + "…"
