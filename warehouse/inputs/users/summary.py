"""Reducing a per-user file to each arm's users, mean and variance, in DuckDB."""

import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path
from typing import Any, Literal

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.inputs.columns import Layout
from warehouse.inputs.keys.spellings import likeness
from warehouse.inputs.refusal import Refusal
from warehouse.inputs.settings import InputSettings
from warehouse.inputs.users.opening import UserColumns, open_users
from warehouse.sql.database import fetch, literal, sql_file
from warehouse.wording import count

_HASH = "hash(experiment, phase, user_id)"
_MEMORY = "500MB"


@dataclass(frozen=True)
class PerUser:
    """How to reduce a file.

    Attributes:
        metrics: The columns to test.
        experiment: For a file with no such column.
        covariates: For some of the metrics, the column of the same measure from before the test.
        caps: For some of them, the largest value that a user can count for.
        blanks: What an empty value means.
    """

    metrics: Sequence[str]
    experiment: str | None = None
    covariates: Mapping[str, str] = field(default_factory=dict)
    caps: Mapping[str, float] = field(default_factory=dict)
    blanks: Literal["refuse", "zero", "skip"] = "refuse"

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.metrics, *self.covariates.values()]))


def summarise(path: Path, plan: PerUser, settings: InputSettings) -> tuple[pa.Table, int]:
    """A row for each metric and arm, and the number of users set aside for being in two arms."""
    with tempfile.TemporaryDirectory(prefix="amset-") as scratch:
        config: dict[str, Any] = {
            "autoinstall_known_extensions": False,
            "temp_directory": scratch,
            "memory_limit": _MEMORY,
        }
        try:
            with duckdb.connect(config=config) as connection:
                connection.execute(
                    "SET enable_progress_bar = false; SET preserve_insertion_order = false"
                )
                layout = open_users(
                    connection, path, UserColumns(plan.columns, settings.columns), settings
                )
                connection.execute(sql_file(__name__, "values"))
                connection.execute(f"CREATE VIEW parsed AS {_parsed(connection, layout, plan)}")
                arms, mixed = _reduce(connection, plan, has_ids="user_id" in layout.positions)
        except (duckdb.Error, pa.ArrowException) as error:
            raise Refusal(str(error).splitlines()[0]) from None
    keys = ("experiment", "phase", "variant")
    arms.sort(key=itemgetter(*keys))
    _check(arms, plan)
    rows = [
        {"metric": metric, **{key: arm[key] for key in keys}, **arm[f"m{at}"]}
        for arm in arms
        for at, metric in enumerate(plan.metrics)
    ]
    return pa.Table.from_pylist(rows), mixed


def _parsed(connection: duckdb.DuckDBPyConnection, layout: Layout, plan: PerUser) -> str:
    fields, users = layout.positions, connection.sql("FROM users")
    if ("experiment" in fields) == bool(plan.experiment):
        raise Refusal(
            "it has a column for the experiment. Leave out --experiment."
            if plan.experiment
            else "the column `experiment` is missing. Add it, or pass --experiment."
        )
    defaults = {"experiment": plan.experiment or "", "phase": "", "variant": "", "user_id": ""}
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
    connection: duckdb.DuckDBPyConnection, plan: PerUser, *, has_ids: bool
) -> tuple[list[dict[str, Any]], int]:
    """One pass is enough, unless a hash of the ids repeats, or the hashes outgrow the memory."""
    if not has_ids:
        return fetch(connection, _arms(plan, "parsed")).to_pylist(), 0
    with suppress(duckdb.OutOfMemoryException, OSError):  # Arrow passes that fault on as this.
        rows = fetch(connection, _arms(plan, "parsed", also=f"list({_HASH}) AS hashes,"))
        hashes = np.sort(pc.list_flatten(rows["hashes"]).to_numpy())
        if (hashes[1:] != hashes[:-1]).all():
            return rows.drop_columns("hashes").to_pylist(), 0
    mixed = _set_mixed_users_aside(connection)
    kept = "parsed ANTI JOIN mixed USING (experiment, phase, user_id)"
    return fetch(connection, _arms(plan, kept)).to_pylist(), mixed


def _set_mixed_users_aside(connection: duckdb.DuckDBPyConnection) -> int:
    connection.execute(
        f"CREATE TABLE suspects AS SELECT {_HASH} FROM parsed GROUP BY 1 HAVING count(*) > 1"
    )
    connection.execute(sql_file(__name__, "repeats"))
    query = "SELECT user_id FROM repeated WHERE rows > arms OR user_id = '' ORDER BY ALL LIMIT 1"
    for (user,) in connection.execute(query).fetchall():
        raise Refusal(
            f"the user {user!r} has several rows in one arm. Add up each user's rows first."
            if user
            else "several rows have no `user_id`."
        )
    [(mixed,)] = connection.execute("SELECT count(*) FROM mixed").fetchall()
    return int(mixed)


def _arms(plan: PerUser, source: str, *, also: str = "") -> str:
    def value(column: str, *, blank_is_zero: bool) -> str:
        x = f"x{plan.columns.index(column)}"
        # Junk is infinite and is refused, but its moments must not overflow first.
        x = f"if(isinf({x}), 0, {x})"
        return f"coalesce({x}, 0)" if blank_is_zero else x

    columns = [
        f"count(*) - count(x{at}) AS blank{at}, count_if(isinf(x{at})) AS junk{at}"
        for at in range(len(plan.columns))
    ]
    for at, metric in enumerate(plan.metrics):
        y = value(metric, blank_is_zero=plan.blanks == "zero")
        if (cap := plan.caps.get(metric)) is not None:
            y = f"if({y} > {cap!r}, {cap!r}, {y})"
        x = (
            f"if({y} ISNULL, NULL, {value(plan.covariates[metric], blank_is_zero=True)})"
            if metric in plan.covariates
            else "NULL::DOUBLE"
        )
        moments = f"n: count({y}), mean: avg({y}), variance: var_samp({y})"
        if plan.covariates:
            moments += f", covariate_mean: avg({x}), covariate_variance: var_samp({x})"
            moments += f", covariance: covar_samp({x}, {y})"
        columns.append(f"{{{moments}}} AS m{at}")
    keys = "experiment, phase, variant"
    return f"SELECT {keys}, {also} {', '.join(columns)} FROM {source} GROUP BY ALL"


def _check(arms: Sequence[Mapping[str, Any]], plan: PerUser) -> None:
    if not arms:
        raise Refusal("it has no users.")
    for key in ("experiment", "variant"):
        if not all(arm[key] for arm in arms):
            raise Refusal(f"some rows have no `{key}`. Remove them, and any row of totals.")
    spellings: dict[tuple[str, str], str] = {}
    for arm, alike in zip(
        arms, likeness(pa.array(each["variant"] for each in arms)).to_pylist(), strict=True
    ):
        if (first := spellings.setdefault((arm["experiment"], alike), arm["variant"])) != arm[
            "variant"
        ]:
            raise Refusal(f"an arm is spelt both {first!r} and {arm['variant']!r}. Choose one.")
    for at, column in enumerate(plan.columns):
        blank, junk = (sum(arm[f"{kind}{at}"] or 0 for arm in arms) for kind in ("blank", "junk"))
        if junk:
            raise Refusal(
                f"`{column}` is not a finite number, true or false in {count(junk, 'row')}."
            )
        if blank and column in plan.metrics and plan.blanks == "refuse":
            raise Refusal(
                f"`{column}` is blank in {count(blank, 'row')}. Pass --blanks zero if those users "
                "did nothing, or --blanks skip if they were not measured."
            )
