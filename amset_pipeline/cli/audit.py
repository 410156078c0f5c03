"""amset audit: write the report."""

import re
import zlib
from datetime import date
from pathlib import Path

import click

from amset_pipeline.cli.display import print_table
from amset_pipeline.cli.options import DAY, warehouse_option

_LISTED = 20


@click.command("audit")
@click.option("--date", "day", type=DAY, help="Report as of this day, from its data alone.")
@click.option("--metric", help="Report on this metric only, in full.")
@click.option(
    "--output",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    help="Write the report here, and leave the warehouse untouched.",
)
@warehouse_option
def command(day: date | None, metric: str | None, output: Path | None, warehouse: str) -> None:
    """Write the audit report, and print each metric's verdict.

    The current report is report.html in the warehouse. One for a past day or a single metric goes
    under reports/.
    """
    from tasks.audit.checks import OVERALL
    from tasks.audit.finding import Verdict
    from tasks.audit.step import checks_on
    from tasks.report import render_report
    from warehouse.catalog.commits import head, open_storage
    from warehouse.errors import UserError

    storage = open_storage(warehouse)
    catalog = head(storage)
    page = render_report(catalog, day=day, metric=metric).encode()
    day = day or catalog.last_stage
    path = _path(day, metric, is_last=day == catalog.last_stage)
    where = str(output or storage.url(path))
    try:
        output.write_bytes(page) if output else storage.write(path, page)
    except OSError as error:
        raise UserError(
            f"Cannot write {where}: {error.strerror}. Choose another place with --output."
        ) from error

    if day:
        checks = checks_on(catalog, day, None if metric is None else [metric]).to_pylist()
        verdicts = [row for row in checks if row["check_name"] == OVERALL]
        verdicts.sort(key=lambda row: list(Verdict).index(row["verdict"]))
        columns = ["metric", "verdict", "finding"]
        print_table(columns, [[row[name] for name in columns] for row in verdicts[:_LISTED]])
        if len(verdicts) > _LISTED:
            click.echo(f"and {len(verdicts) - _LISTED:,} more metrics, none of them worse")
    click.echo(f"Report: {where}")


def _path(day: date | None, metric: str | None, *, is_last: bool) -> str:
    from warehouse.sql.published import REPORT

    if metric is None:
        return REPORT if is_last else f"reports/{day}.html"
    name = re.sub(r"[^a-z0-9_]+", "-", metric.lower()).strip("-")[:60]
    if name != metric:
        name += f"-{zlib.crc32(metric.encode()):08x}"
    return f"reports/{day}-{name}.html"
