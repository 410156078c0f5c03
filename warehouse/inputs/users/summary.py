"""Reducing a per-user file to each arm's users, mean and variance, in DuckDB."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.inputs.columns import Layout, unclaimed_name
from warehouse.inputs.keys.spellings import likeness
from warehouse.inputs.refusal import Refusal, listed
from warehouse.inputs.settings import InputSettings
from warehouse.inputs.shapes.summaries import ONE_ARM
from warehouse.inputs.users.columns import KEYS, UserColumns, cautions
from warehouse.inputs.users.moments import ARM, as_ratio, moments
from warehouse.inputs.users.opening import NotPlain, is_long_text, is_small, open_users
from warehouse.inputs.users.plan import PerUser
from warehouse.sql.database import fetch, literal, sql_file
from warehouse.storage import temporary_folder
from warehouse.wording import count, few

_HASH = "hash(experiment, phase, user_id)"
_MEMORY = "500MB"

_Arms = Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Summary:
    rows: pa.Table
    """One for each metric and arm."""
    recognised: Sequence[tuple[str, str]]
    """How the file was understood, as labelled lines."""
    cautions: Sequence[str]


def summarise(path: Path, plan: PerUser, settings: InputSettings) -> Summary:
    stream = is_long_text(path)
    try:
        return _summarise(path, plan, settings, stream=stream)
    except NotPlain:
        if not (stream and is_small(path)):
            raise
    # What packs this small is still held in memory, if only the forgiving reader can read it.
    return _summarise(path, plan, settings, stream=False)


def _summarise(path: Path, plan: PerUser, settings: InputSettings, *, stream: bool) -> Summary:
    with _connection() as connection:
        columns = UserColumns(plan, settings.columns)
        layout, dialect = open_users(connection, path, columns, settings, stream=stream)
        connection.execute(f"CREATE VIEW parsed AS {_parsed(connection, layout, plan)}")
        arms, mixed = _reduce(connection, layout, plan)
    arms.sort(key=itemgetter(*ARM))
    for at, terms in enumerate(plan.terms(layout.header).values()):
        for arm in arms if len(terms) > 1 else ():
            arm[f"m{at}"] = as_ratio(arm[f"m{at}"])
    _check_arms(arms)
    _check_values(arms, plan, layout.header)
    rows = [
        {"metric": metric, **{key: arm[key] for key in ARM}, **arm[f"m{at}"]}
        for arm in arms
        for at, metric in enumerate(plan.metrics)
    ]
    # As other tools export them, so that the advice learns of it if they are many.
    rows += [
        {"metric": metric, **test, "variant": "__multiple__"}
        for test in mixed
        for metric in plan.metrics
    ]
    recognised = [("format", dialect), *_recognised(layout, arms)]
    fields = dict.fromkeys(field for row in rows for field in row)
    table = pa.table({field: [row.get(field) for row in rows] for field in fields})
    names = [unclaimed_name(ONE_ARM[0], field, settings.columns) for field in table.column_names]
    warnings = list(cautions(layout, plan))
    if set_aside := sum(test["n"] for test in mixed):
        warnings.insert(0, f"Set aside {count(set_aside, 'user')} seen in more than one arm.")
    return Summary(table.rename_columns(names), recognised, warnings)


@contextmanager
def _connection() -> Iterator[duckdb.DuckDBPyConnection]:
    with temporary_folder() as scratch:
        config: dict[str, Any] = {
            "autoinstall_known_extensions": False,
            "temp_directory": str(scratch),
            "memory_limit": _MEMORY,
        }
        try:
            with duckdb.connect(config=config) as connection:
                connection.execute(
                    "SET enable_progress_bar = false; SET preserve_insertion_order = false"
                )
                connection.execute(sql_file(__name__, "values"))
                yield connection
        except (duckdb.Error, pa.ArrowException) as error:
            raise NotPlain(str(error).splitlines()[0]) from None


def _parsed(connection: duckdb.DuckDBPyConnection, layout: Layout, plan: PerUser) -> str:
    fields, users = layout.positions, connection.sql("FROM users")
    experiment = plan.experiment or plan.default_experiment
    if "experiment" in fields and plan.experiment:
        raise Refusal("it has a column for the experiment. Leave out --experiment.")
    if "experiment" not in fields and not experiment:
        raise Refusal("the column `experiment` is missing. Add it, or pass --experiment.")
    defaults = dict.fromkeys(KEYS, "") | {"experiment": experiment}
    columns = [
        f"{f'id({key})' if key in fields else literal(own)} AS {key}"
        for key, own in defaults.items()
    ]
    for name, kind in zip(users.columns, users.types, strict=True):
        if name.startswith("x"):
            value = f"number({name})" if kind.id == "varchar" else f"nullif({name}::DOUBLE, 'nan')"
            columns.append(f"{value} AS {name}")
    return f"SELECT {', '.join(columns)} FROM users"


def _reduce(
    connection: duckdb.DuckDBPyConnection, layout: Layout, plan: PerUser
) -> tuple[list[dict[str, Any]], _Arms]:
    """One pass is enough, unless a hash of the ids repeats, or the hashes outgrow the memory."""

    def by_arm(source: str, also: str = "") -> pa.Table:
        columns = f"{', '.join(ARM)}, count(*) AS users, {also} {moments(plan, layout.header)}"
        return fetch(connection, f"SELECT {columns} FROM {source} GROUP BY ALL")

    if "user_id" not in layout.positions:
        return by_arm("parsed").to_pylist(), []
    with suppress(duckdb.OutOfMemoryException, OSError):  # Arrow passes that fault on as this.
        rows = by_arm("parsed", also=f"list({_HASH}) AS hashes,")
        hashes = np.sort(pc.list_flatten(rows["hashes"]).to_numpy())
        if (hashes[1:] != hashes[:-1]).all():
            return rows.drop_columns("hashes").to_pylist(), []
    mixed = _set_mixed_users_aside(connection, layout)
    return by_arm("parsed ANTI JOIN mixed USING (experiment, phase, user_id)").to_pylist(), mixed


def _set_mixed_users_aside(connection: duckdb.DuckDBPyConnection, layout: Layout) -> _Arms:
    """Their number `n` in each experiment and phase that has any."""
    connection.execute(
        f"CREATE TABLE suspects AS SELECT {_HASH} FROM parsed GROUP BY 1 HAVING count(*) > 1"
    )
    connection.execute(sql_file(__name__, "repeats"))
    query = "SELECT user_id FROM repeated WHERE rows > arms OR user_id = '' ORDER BY ALL LIMIT 1"
    for (user,) in connection.execute(query).fetchall():
        keys = listed([layout.name_of(key) for key in reversed(KEYS) if key in layout.positions])
        raise Refusal(
            f"the user {user!r} has several rows in one arm. Add up each user's rows first, "
            f"grouped by {keys}. If `{layout.name_of('user_id')}` is not the unit that was "
            "randomised, leave it out, or name another under [input.columns] as "
            'user_id = "its name".'
            if user
            else f"several rows have no `{layout.name_of('user_id')}`."
        )
    query = "SELECT experiment, phase, count(*) AS n FROM mixed GROUP BY ALL ORDER BY ALL"
    return list(fetch(connection, query).to_pylist())


def _check_arms(arms: _Arms) -> None:
    if not arms:
        raise Refusal("it has no users.")
    for key in ("experiment", "variant"):
        if not all(arm[key] for arm in arms):
            raise NotPlain(f"some rows have no `{key}`. Remove them, and any row of totals.")
    spellings: dict[tuple[str, str], str] = {}
    names = [arm["variant"] for arm in arms]
    for arm, name, alike in zip(arms, names, likeness(pa.array(names)).to_pylist(), strict=True):
        if (first := spellings.setdefault((arm["experiment"], alike), name)) != name:
            raise Refusal(f"an arm is spelt both {first!r} and {name!r}. Choose one.")


def _check_values(arms: _Arms, plan: PerUser, header: Sequence[str]) -> None:
    terms = plan.terms(header)
    for at, column in enumerate(plan.columns(header)):
        blank, junk = (sum(arm[f"{kind}{at}"] or 0 for arm in arms) for kind in ("blank", "junk"))
        if junk:
            raise NotPlain(
                f"`{column}` is not a finite number, true or false in {count(junk, 'row')}."
            )
        if blank and plan.blanks == "refuse" and any(column in own for own in terms.values()):
            raise Refusal(
                f"`{column}` is blank in {count(blank, 'row')}. Pass --blanks zero if those users "
                "did nothing, or --blanks skip if they were not measured."
            )
    for at, (metric, own) in enumerate(terms.items()):
        for arm in (arm for arm in arms if arm[f"m{at}"]["n"] and arm[f"m{at}"]["mean"] is None):
            raise Refusal(
                f"`{own[-1]}` adds up to zero in the arm {arm['variant']!r}, so it has no "
                f"`{metric}`. Leave that metric out until it has."
            )


def _recognised(layout: Layout, arms: _Arms) -> Iterator[tuple[str, str]]:
    yield "shape", "a row for each user, added up into a row for each metric and arm"
    names = {key: layout.name_of(key) for key in KEYS if key in layout.positions}
    yield "user id", f"`{names.pop('user_id')}`" if "user_id" in names else "none found"
    keys = [f"{key} = `{name}`" for key, name in names.items()]
    values = [f"`{layout.name_of(field)}`" for field in layout.positions if field not in KEYS]
    yield "columns", ", ".join([*keys, *values])
    if layout.ignored:
        yield "ignored", listed(layout.ignored)
    shown = [key for key in ARM if key in names]
    sizes = [f"{arm['users']:,} in `{'/'.join(arm[key] for key in shown)}`" for arm in arms]
    yield "users", few(sizes)
