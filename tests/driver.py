"""A warehouse as its users handle it: through the command line, the inbox and DuckDB."""

import csv
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import duckdb
from click.testing import CliRunner

from amset_pipeline.cli import amset

AMSET = Path(sys.executable).with_name("amset")
"""The installed command, for tests that need a process of its own."""


@dataclass(frozen=True)
class Result:
    exit_code: int
    stdout: str
    stderr: str


def run_amset(*arguments, check=True):
    """Run a command in this process. It must succeed, unless the test is to look at its status."""
    result = CliRunner().invoke(amset, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0 or not check, result.stdout + result.stderr
    return Result(result.exit_code, result.stdout, result.stderr)


@dataclass(frozen=True)
class Driver:
    path: Path

    @classmethod
    def init(cls, path, *flags):
        run_amset("init", path, *flags)
        return cls(Path(path))

    def copy(self, path):
        shutil.copytree(self.path, path, symlinks=True)
        copy = Driver(Path(path))
        copy.amset("publish")
        return copy

    def configure(self, toml):
        """Replace amset.toml."""
        (self.path / "amset.toml").write_text(toml, encoding="utf-8")
        return self

    def drop(self, name, content):
        """Put a file in the inbox: bytes, text, or a list of dicts as CSV."""
        file = self.path / "inbox" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str | bytes):
            file.write_bytes(content.encode() if isinstance(content, str) else content)
            return file
        with file.open("w", newline="", encoding="utf-8") as text:
            writer = csv.DictWriter(text, list(content[0]))
            writer.writeheader()
            writer.writerows(content)
        return file

    def amset(self, command, *arguments, check=True):
        return run_amset(command, *arguments, "-w", self.path, check=check)

    def run(self, *flags, check=True):
        return self.amset("run", "--direct", *flags, check=check)

    def backfill(self, start, *flags, check=True):
        return self.amset("backfill", "--direct", "--from", start, *flags, check=check)

    def sql(self, query):
        """The rows of a query on amset.duckdb, as dicts."""
        with duckdb.connect(self.path / "amset.duckdb", read_only=True) as connection:
            result = connection.sql(query)
            return [dict(zip(result.columns, row, strict=True)) for row in result.fetchall()]

    def table(self, name):
        return self.sql(f"FROM {name} ORDER BY ALL")
