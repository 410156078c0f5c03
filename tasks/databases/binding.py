"""Finding `:day` in a user's SQL, outside its comments and strings."""

import re

import sqlalchemy as sa

from tasks.databases.dialects import traits_of

_STANDARD_QUOTED = (r"--[^\n]*", r"/\*.*?\*/", r"'[^']*'", r'"[^"]*"')
# After a name, as in Snowflake's `payload:day`, it is part of a path.
_DAY = r"(?P<day>(?<!\w):day\b)"


def bind_day(text: str, database: str) -> sa.TextClause | None:
    """The query with :day as its only parameter, if it has that."""
    pieces = (*traits_of(database).quoted, *_STANDARD_QUOTED, "::", _DAY, ":")
    pattern = re.compile("|".join(pieces), re.DOTALL)
    if not any(found["day"] for found in pattern.finditer(text)):
        return None
    # SQLAlchemy would bind a `:word` in a comment or a string, and would not bind `:day::date`.
    text = pattern.sub(
        lambda found: ":day " if found["day"] else found[0].replace(":", r"\:"), text
    )
    return sa.text(text).bindparams(sa.bindparam("day", type_=sa.Date))
