"""Any order of operations keeps a warehouse sound, and a full backfill erases its history.

Each seed plays a random start, and then several random endings of it. `--exhaustive` plays 2,000
orders. A failure prints its order. A new operation is a method of `Operator`, listed in `WEIGHTS`.
"""

import csv
import os
import random
import shutil
import sqlite3
from contextlib import closing
from copy import deepcopy

import pyarrow.parquet as pq
import pytest

from tasks.settings.changes import last_settings
from tests.driver import Driver
from tests.kills import kill_at_write
from tests.servers import webhook
from tests.world import day, flipped, world
from warehouse.catalog.commits import head, write_commit
from warehouse.storage import Folder
from warehouse.tables import PUBLISHED
from warehouse.tables.inputs import OBSERVATIONS, WITHDRAWN_ROWS
from warehouse.tables.launches import DETAILS
from warehouse.tables.results import STAGES

FEW, DAYS = 6, 5
TABLES = {
    when: [row | {"team": "ab"[int(row["experiment"][-1]) % 2]} for row in rows]
    for when, rows in world(days=DAYS, experiments=7).items()
}
HISTORY = [
    row | {"date": day(-3), "experiment": f"old-{n}"} for n, row in enumerate(TABLES[day(3)])
]
SETTINGS = {
    "alpha": [0.01, 0.05, 0.2],
    "good": ["up", "down"],
    "guardrail": [False, False, True],
    "idle_days": [1, 2],
    "bank": [True, False],
    "corrections": [True, False],
    "prior.refit_days": [1, 3],
    "prior.null_weight": [4, 9],
}
WEIGHTS = {
    "add": 5,
    "correct": 2,
    "withdraw": 2,
    "late_rows": 2,
    "history": 1,
    "ingest": 1,
    "run": 4,
    "skip_days": 1,
    "fit": 2,
    "change_setting": 2,
    "change_procedure": 2,
    "describe": 1.5,
    "record_outcome": 3,
    "backfill": 2,
    "vacuum": 1,
    "publish": 0.5,
    "kill": 1,
    "fetch": 1.5,
    "leave_out_of_source": 1.5,
    "fail_one_day": 1,
    "withdraw_from_source": 1,
    "empty_settings": 1,
    "damage_side_file": 1.5,
    "per_user": 1,
    "connect": 1.5,
    "outage": 1,
}
SOURCE = {"sources.db.url_env": "COMPANY_DB", "sources.db.start": day(1)}
FETCHED = ("fetched-1", "fetched-2", "fetched-3")
SIDE_FILES = ("published/tables.json", "alerts.json", "faults.json", "amset.duckdb", "report.html")
STAGE_COLUMNS = [column.name for column in STAGES.columns]
OUTPUTS = {"export.url_env": "COMPANY_DB", "alerts.urls_env": "AMSET_ALERTS"}
USERS = "variant,spend\n" + "".join(f"control,{n % 5}\nb,{n % 7}\n" for n in range(200))
KEYS = {
    "decisions": "metric, experiment, variant, phase",
    "stages": "metric, experiment, variant, phase, date",
    "observations": "metric, experiment, variant, phase, date",
    "experiments": "experiment, variant",
    "experiment_stages": "experiment, variant, date",
    "launch_audit": "date",
    "mfdr_audit": "metric, date",
    "audit_checks": "metric, date, check_name",
    "priors": "metric, serves_from, fold",
    "prior_components": "metric, prior_id, mean, sd",
}
REBUILT = ("decisions", "stages", "mfdr_audit", "experiments", "launch_audit", "impact", "holdouts")
# What a command may answer when it is asked for something that is not there.
NOTHING_TO_DO = ("There is no data", "No data is dated before", "No stage has run since")


def published(house, name):
    """A table's rows, from its published Parquet."""
    (table,) = (table for table in PUBLISHED if table.name == name)
    columns = [column.name for column in table.columns]
    parts = (pq.ParquetFile(file) for file in house.path.glob(f"published/{name}/*"))
    return sorted((row for part in parts for row in part.read(columns).to_pylist()), key=str)


class Operator:
    """Somebody who does things to a warehouse, and remembers what they delivered."""

    webhook = None

    def __init__(self, house, rng):
        self.house, self.rng, self.log, self.files = house, rng, [], {}
        self.described, self.outcomes, self.user_days, self.connections = {}, {}, set(), {}
        self.head = {"first_stage": day(1)} if rng.random() < 0.5 else {}
        self.head["input.totals"] = rng.choice(["cumulative", "daily"])
        self.defaults = {"idle_days": 2}
        self.configure(house)
        self.verified = 0
        # The experiments that the source returns, and the rows that are stored or were asked to go.
        self.in_source, self.stored, self.unwanted = list(FETCHED), set(), set()

    def add(self):
        waiting = [n for n in range(1, DAYS + 1) if f"{n}.csv" not in self.files]
        if waiting:
            number = waiting[0] if self.rng.random() < 0.8 else self.rng.choice(waiting)
            self.deliver(f"{number}.csv", TABLES[day(number)])

    def correct(self):
        if self.files:
            name = self.rng.choice(sorted(self.files))
            self.deliver(name, flipped(self.files[name]))

    def withdraw(self):
        """A file is saved again without one of its experiments."""
        if names := [name for name, rows in sorted(self.files.items()) if len(rows) >= 8]:
            name = self.rng.choice(names)
            self.command("ingest", self.house.path / "inbox")
            gone = self.rng.choice(self.files[name])["experiment"]
            self.unwanted.add((gone, self.files[name][0]["date"]))
            self.deliver(name, [row for row in self.files[name] if row["experiment"] != gone])

    def late_rows(self):
        number = self.rng.randint(1, DAYS)
        rows = [row | {"experiment": "late"} for row in TABLES[day(number)][:2]]
        self.deliver(f"late-{number}.csv", rows)

    def history(self):
        if "first_stage" in self.head and "history.csv" not in self.files:
            self.deliver("history.csv", HISTORY)

    def ingest(self):
        if self.files:
            self.command("ingest", self.house.path / "inbox")

    def run(self):
        self.night(*self.maybe("--date", self.some_day()))

    def skip_days(self):
        self.night("--date", day(DAYS + 1))

    def fit(self):
        self.command("fit", "--direct", *self.maybe("--date", self.some_day()))

    def change_setting(self):
        key = self.rng.choice(list(SETTINGS))
        self.set(key, self.rng.choice(SETTINGS[key]))

    def change_procedure(self):
        if self.rng.random() < 0.25:
            self.set("preset", self.rng.choice(["robust", "paper"]))
        else:
            self.set("procedure", self.rng.choice(["amset", "mset", "mset", "msprt", "prior_bh"]))

    def describe(self):
        choice = self.rng.choice
        row = {"team": choice("ab"), "primary_metric": "clicks", "min_days": self.rng.randrange(4)}
        row |= {"kind": choice(["gain", "no_harm", "holdout"]), "margin": 0.9}
        row |= {"ended_on": choice(["", self.some_day()])}
        self.described = {f"test-0{self.rng.randrange(3)}": row}
        self.log.append(("describe", self.described))
        self.configure(self.house)

    def record_outcome(self):
        """It records a new one, or changes or removes an earlier one."""
        name = self.rng.choice([*self.outcomes, f"test-0{self.rng.randrange(4)}"])
        outcome = self.rng.choice(["shipped", "shipped", "stopped", None])
        self.outcomes = {key: own for key, own in (self.outcomes | {name: outcome}).items() if own}
        self.log.append(("outcome", name, outcome))
        self.configure(self.house)
        if self.rng.random() < 0.5:
            self.run()

    def backfill(self):
        start, end = sorted([self.some_day(), self.some_day()])
        before, dry = self.catalog, self.rng.random() < 0.3
        flags = [*self.maybe("--to", end), *["--dry-run"] * dry]
        self.command("backfill", "--direct", "--from", start, *flags)
        assert self.catalog == before or not dry

    def vacuum(self):
        self.command("vacuum", "--keep-days", 0, or_says=("Nothing was removed",))

    def publish(self):
        self.command("publish")

    def kill(self):
        command = self.rng.choice([["run"], ["fit"], ["backfill", "--from", self.some_day()]])
        point = self.rng.randrange(self.rng.choice([10, 40, 120]))
        self.log.append(("kill at write", point, *command))
        env = {name: os.environ[name] for name in ("AMSET_ALERTS", "COMPANY_DB", "NO_PROXY")}
        kill_at_write(point, *command, "--direct", "-w", self.house.path, env=env)

    def fetch(self, failing_day=None):
        """One night has a SQL source, of which a backfill may fetch a day again."""
        names = " UNION ALL ".join(f"SELECT '{name}' AS experiment" for name in self.in_source)
        query = (
            "SELECT :day AS date, 'clicks' AS metric, experiment, 0.05 AS estimate, 0.01 AS se "
            f"FROM ({names}) WHERE json(iif(:day = '{failing_day}', 'broken', '1'))"
        )
        usual, last = self.connections, self.rng.randint(1, DAYS)
        self.connections = usual | SOURCE | {"sources.db.query": query}
        self.configure(self.house)
        self.log.append(("with a source of", *self.in_source, "that fails on", failing_day))
        self.night("--date", day(last))
        fetched = {when for _, name, when in self.rows() if name in FETCHED}
        assert fetched >= {day(number) for number in range(1, last + 1)} - {failing_day}
        # Only the inbox would lack an experiment that has left, and a fresh warehouse needs it.
        if self.rng.random() < 0.3 and not failing_day and len(self.in_source) == len(FETCHED):
            self.check_sound()
            (file := self.house.path / f"inbox/sources/db/{day(1)}.parquet").unlink()
            self.command("backfill", "--direct", "--from", day(1))
            assert file.exists()
        self.connections = usual
        self.configure(self.house)

    def leave_out_of_source(self):
        self.fetch()
        self.in_source = self.in_source[:-1] or self.in_source
        self.fetch()

    def fail_one_day(self):
        self.fetch(failing_day=day(self.rng.randint(1, DAYS)))

    def withdraw_from_source(self):
        name, when = self.rng.choice(FETCHED[1:]), day(self.rng.randint(1, DAYS))
        chosen = ("--experiment", name, "--from", when, "--to", when)
        self.command("withdraw", "db", *chosen, or_says=("No stored row",))
        self.stored.discard(("clicks", name, when))
        assert ("clicks", name, when) not in self.rows()

    def empty_settings(self):
        catalog, name = self.catalog, self.rng.choice(["amset.toml", "experiments.csv"])
        last = last_settings(catalog)
        if last and (last.details or name == "amset.toml"):
            self.log.append(("empty", name))
            (self.house.path / name).write_text(self.rng.choice(["", "# Nothing\n"]))
            stopped = self.house.run(check=False)
            assert (stopped.exit_code, name in stopped.stderr, self.catalog) == (2, True, catalog)
            self.configure(self.house)

    def damage_side_file(self):
        name = self.rng.choice(SIDE_FILES)
        if (file := (self.house.path / name).resolve()).exists():
            self.log.append(("damage", name))
            whole = file.read_bytes()
            file.unlink()
            file.write_bytes(self.rng.choice([b"", b"[1]", b'{"listed": ["a"]}', whole[:20]]))
            self.house.amset("status", check=False)
            self.rng.choice([self.publish, self.run])()

    def per_user(self):
        when = day(self.rng.randint(1, DAYS))
        self.user_days.add(when)
        self.log.append(("per user", when))
        self.ingest_users(self.house, when)

    def connect(self):
        self.log.append(("export and alert",))
        self.connections = OUTPUTS
        self.configure(self.house)

    def outage(self):
        self.log.append(("a night with the webhook down",))
        self.webhook.is_down = True
        self.run()
        self.webhook.is_down = False

    def play(self, steps):
        for name in self.rng.choices(list(WEIGHTS), list(WEIGHTS.values()), k=steps):
            getattr(self, name)()
            self.check_no_row_has_vanished()
            self.check_sound(anyway=name in ("vacuum", "kill", "damage_side_file"))

    def check_no_row_has_vanished(self):
        rows = self.rows()
        assert {row[1:] for row in self.stored - rows} <= self.unwanted
        self.stored = rows

    def check_sound(self, *, anyway=False):
        if self.catalog.number == self.verified and not anyway:
            return
        self.house.amset("verify")
        self.verified = self.catalog.number
        for table, key in KEYS.items():
            keys = [tuple(map(row.get, key.split(", "))) for row in published(self.house, table)]
            assert len(keys) == len(set(keys)), table

    def check_nights_go_on(self):
        """With no more data, everything comes to an end."""
        self.night("--date", day(DAYS + 2))
        self.check_sound()
        self.check_no_row_has_vanished()
        files = self.house.path.glob("inbox/sources/db/*.parquet")
        fetched = sum(pq.read_metadata(file).num_rows for file in files)
        delivered = sum(map(len, self.files.values())) + fetched + len(self.user_days)
        assert len(published(self.house, "observations")) == delivered
        assert "running" not in {row["status"] for row in published(self.house, "decisions")}
        if self.connections:
            self.check_everyone_knows()

    def check_everyone_knows(self):
        assert self.house.amset("alerts").stdout == "Sent 0 messages.\n"
        columns = ("experiment", "recommendation", "reason")
        with closing(sqlite3.connect(self.house.path / "company.db")) as company:
            exported = company.execute(f"SELECT {', '.join(columns)} FROM experiments").fetchall()
        ours = (tuple(map(row.get, columns)) for row in published(self.house, "experiments"))
        assert sorted(exported) == sorted(ours)

    def check_equals_fresh(self, path):
        # Withdrawn rows are the one piece of history that a backfill is meant to keep.
        if withdrawn := self.catalog.recorded(WITHDRAWN_ROWS):
            write_commit(self.catalog.without(withdrawn))
        self.command("backfill", "--direct", "--from", day(1))
        self.check_no_row_has_vanished()
        self.check_sound()
        catalog, fresh = self.catalog, Driver(path)
        for name, rows in self.files.items():
            fresh.drop(name, rows)
        self.configure(fresh)
        if (fetched := self.house.path / "inbox/sources").exists():
            shutil.copytree(fetched, path / "inbox/sources")
        for when in sorted(self.user_days):
            self.ingest_users(fresh, when)
        for serves, before in sorted(catalog.requested_fits.items()):
            fresh.run("--date", serves - (day(1) - day(0)))
            fresh.amset("fit", "--direct", "--date", before)
        if catalog.last_stage:
            fresh.run("--date", catalog.last_stage)
            for table in REBUILT:
                assert published(self.house, table) == published(fresh, table), table
        shutil.rmtree(path)

    @property
    def catalog(self):
        return head(Folder(self.house.path))

    def rows(self):
        keys = self.catalog.read(OBSERVATIONS, columns=["metric", "experiment", "date"])
        return {tuple(row.values()) for row in keys.to_pylist()}

    def night(self, *flags):
        """A night adds stages, and leaves those that have run alone."""
        catalog = self.catalog
        before = sorted(catalog.read(STAGES, columns=STAGE_COLUMNS).to_pylist(), key=str)
        self.command("run", "--direct", *flags, or_says=())
        after = published(self.house, "stages")
        assert [row for row in after if row["date"] in catalog.stages] == before
        for row in published(self.house, "experiments"):
            assert row["outcome"] == self.outcomes.get(row["experiment"])

    def command(self, *arguments, or_says=NOTHING_TO_DO):
        self.log.append(arguments)
        result = self.house.amset(*arguments, check=False)
        assert result.exit_code == 0 or any(text in result.stderr for text in or_says), result

    def deliver(self, name, rows):
        self.log.append(("deliver", name, len(rows), "again" * (name in self.files)))
        self.files[name] = rows
        self.house.drop(name, rows)

    def ingest_users(self, house, when):
        (file := house.path / f"users-{when}.csv").write_text(USERS)
        house.amset("ingest", file, "--per-user", "spend", "--experiment", "u", "--date", when)

    def set(self, key, value):
        self.log.append(("set", key, value))
        self.defaults[key] = value
        self.configure(self.house)

    def configure(self, house):
        keys = self.head | {f"defaults.{key}": value for key, value in self.defaults.items()}
        keys |= self.connections if house is self.house else {}
        quoted = {
            key: f'"{v}"' if isinstance(v, str) else str(v).lower() for key, v in keys.items()
        }
        house.configure("".join(f"{key} = {value}\n" for key, value in quoted.items()))
        with (house.path / "experiments.csv").open("w") as file:
            writer = csv.DictWriter(file, DETAILS.schema.names)
            writer.writeheader()
            for name in sorted({*self.described, *self.outcomes}):
                row = {"experiment": name, "outcome": self.outcomes.get(name)}
                writer.writerow(row | self.described.get(name, {}))

    def some_day(self):
        return day(self.rng.randint(1, DAYS + 1))

    def maybe(self, *flags):
        return flags if self.rng.random() < 0.5 else ()


def pytest_generate_tests(metafunc):
    metafunc.parametrize("seed", range(200 if metafunc.config.getoption("--exhaustive") else FEW))


@pytest.fixture(autouse=True)
def company(house, monkeypatch):
    monkeypatch.setattr("tasks.databases.connection.RETRY_DELAYS", ())
    with webhook() as server:
        monkeypatch.setattr(Operator, "webhook", server)
        monkeypatch.setenv("AMSET_ALERTS", server.url)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setenv("COMPANY_DB", f"sqlite:///{house.path}/company.db")
        yield


@pytest.mark.slow
def test_any_order_of_operations_keeps_the_warehouse_sound(
    house, tmp_path, seed, exhaustive, monkeypatch
):
    if seed >= FEW:
        # These two files take half of the time, and no operation reads them.
        monkeypatch.setattr("tasks.report.render_report", lambda catalog: "")
        monkeypatch.setattr("tasks.publish.step.build_database", lambda catalog: b"")
    operator = start = Operator(house, random.Random(seed))
    try:
        start.add()
        start.play(12)
        saved = shutil.copytree(house.path, tmp_path / "saved", symlinks=True)
        for ending in range(10 if exhaustive else 1):
            shutil.rmtree(house.path)
            shutil.copytree(saved, house.path, symlinks=True)
            operator = deepcopy(start)
            operator.rng.seed(f"{seed}-{ending}")
            operator.play(4)
            operator.check_nights_go_on()
            operator.check_equals_fresh(tmp_path / "fresh")
    except Exception as error:
        error.add_note(
            "\n".join(" ".join(map(str, each)) for each in [[operator.head], *operator.log])
        )
        raise
    shutil.rmtree(tmp_path)
