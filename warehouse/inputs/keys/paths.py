"""What a file's path says about its rows."""

import re
from contextlib import suppress
from datetime import date
from pathlib import PurePosixPath
from urllib.parse import unquote

from warehouse.inputs.keys.engines import chosen_name

_PARTITIONS = {
    **{name: name for name in ("metric", "experiment", "variant", "phase", "date", "start_date")},
    **{f"{name}_id": name for name in ("metric", "experiment", "variant", "phase")},
    **{"metric_name": "metric", "ds": "date", "dt": "date", "day": "date"},
    **{name: name for name in ("dimension", "segment")},
}
_DATE = re.compile(r"(?<!\d)(20\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)(?:T[\d:.-]+Z?)?")
_NESTED_DATE = re.compile(r"(?:^|/)(?:year=)?(20\d\d)/(?:month=)?(\d\d?)/(?:day=)?(\d\d?)(?=/|$)")
_EXTENSIONS = re.compile(
    r"(\.(csv|tsv|tab|txt|parquet|pq|jsonl?|ndjson|xlsx|parq"
    r"|gz(ip)?|snappy|zstd?|lz4|c\d{3}))+$",
    re.I,
)
# What people and query engines call a table or its pieces, whatever its metric.
_NO_METRIC = re.compile(
    r"[\d_ -]*"
    r"|(data|export|result|output|report|summary|table|metrics|experiment|book|shard|chunk)"
    r"s?([_ -]?\d+)?",
    re.IGNORECASE,
)
_COPY = re.compile(r" \(\d+\)$")


def from_path(name: str, *, arm: str | None = None) -> dict[str, str]:
    """The keys that a path names, by field. Dates are in ISO form.

    A file of one `arm` may be named after it, and that says nothing of the metric.
    """
    folder, slash, _ = name.rpartition("/")
    # An export whose own name has gone is still a file, below the folders that may name it.
    path = folder + slash + (chosen_name(stem_of(name)) or "data")
    found: dict[str, str] = {}
    if nested := _NESTED_DATE.search(path):
        found |= _dated(*nested.groups())
        path = path[: nested.start()] + path[nested.end() :]
    parts = PurePosixPath(path).parts
    for part in parts:
        key, equals, value = part.partition("=")
        if equals:
            found |= (
                {_PARTITIONS[key.lower()]: unquote(value)} if key.lower() in _PARTITIONS else {}
            )
        elif part == parts[-1] or _DATE.fullmatch(part):
            for year, _, month, day in _DATE.findall(part):
                found |= _dated(year, month, day)

    if len(parts) == 4 and parts[:2] == ("inbox", "sources") and _DATE.fullmatch(parts[3]):
        return {"metric": parts[2]} | found

    # Outside the inbox, a folder is taken for a metric only if what it holds is named by date.
    dated = [at for at, part in enumerate(parts) if _DATE.fullmatch(part.rpartition("=")[2])]
    top = 1 if parts[:1] == ("inbox",) else max(dated[-1] - 1, 0) if dated else -1
    for part in reversed(parts[top:]):
        metric = _DATE.sub("", _COPY.sub("", part)).strip("-_. /")
        if arm and part == parts[-1]:
            metric = _without_arm(metric, arm)
        if "=" not in part and not _NO_METRIC.fullmatch(metric):
            return {"metric": metric} | found
    return found


def stem_of(name: str) -> str:
    return _EXTENSIONS.sub("", name.rpartition("/")[2])


def export_of(name: str) -> str:
    """The folder that holds all of an export's partitions."""
    return "/".join(folder for folder in name.split("/")[:-1] if "=" not in folder)


def _without_arm(name: str, arm: str) -> str:
    """`signups_control_group` is the metric `signups`, and `control_group` is none."""
    gap, kind = "[-_. ]", "(?:group|arm|variant|variation)"
    words = f"{gap}?".join(map(re.escape, re.split(f"{gap}+", arm)))
    own = f"(?:{kind}{gap}?)?{words}(?:{gap}?{kind})?"
    return re.sub(f"{gap}+{own}$|^{own}(?:{gap}+|$)", "", name, count=1, flags=re.IGNORECASE)


def _dated(year: str, month: str, day: str) -> dict[str, str]:
    with suppress(ValueError):
        return {"date": date(int(year), int(month), int(day)).isoformat()}
    return {}
