"""The commands that put results in words: `explain` and `audit`."""

import re
import shutil
import textwrap
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import click

from amset_pipeline.cli.display import print_table, printable
from amset_pipeline.cli.options import DAY, FILE_TO_WRITE, warehouse_option
from warehouse.errors import UserError

_MARGIN = 13
_LISTED = 20


@click.command()
@click.argument("experiment")
@click.option("--metric", help="Explain this metric only.")
@click.option(
    "--html",
    metavar="FILE",
    type=FILE_TO_WRITE,
    help="Write its page here instead: one file, to open or pass on.",
)
@warehouse_option
def explain(experiment: str, metric: str | None, html: Path | None, warehouse: str) -> None:
    """Say why an experiment stands as it does: evidence, prior, threshold and decision."""
    from tasks.operations.explain.records import explain_experiment
    from warehouse.catalog.commits import head, open_storage

    catalog = head(open_storage(warehouse))
    arms = explain_experiment(catalog, experiment, metric=metric)
    if html:
        from tasks.report import render_experiment

        page = render_experiment(catalog, experiment, metric=metric).encode()
        with _writing(str(html), "--html"):
            html.write_bytes(page)
        click.echo(f"Page: {html}")
        return
    for number, arm in enumerate(arms):
        title = f"{experiment}, variant {arm.variant}: {arm.recommendation.replace('_', ' ')}"
        click.secho("\n" * (number > 0) + printable(title), bold=True)
        _paragraph(arm.reason)
        if arm.findings:
            click.secho("\nFindings", bold=True)
        for found in arm.findings:
            text = " ".join(filter(None, [found["message"], found["remedy"], f"({found['code']})"]))
            _paragraph(text, lead=f"  {found['severity']}".ljust(_MARGIN))
        for story in arm.stories:
            click.secho(f"\n{printable(story.title)}", bold=True)
            for heading, text in story.paragraphs.items():
                _paragraph(text, lead=f"  {heading}".ljust(_MARGIN))
        if arm.untold:
            click.echo(f"\nAnd {arm.untold:,} more, less notable. Ask for one with --metric.")


def _paragraph(text: str, *, lead: str = "") -> None:
    wrapper = textwrap.TextWrapper(
        min(shutil.get_terminal_size((100, 24)).columns, 100),
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
        break_long_words=False,
    )
    click.echo(wrapper.fill(printable(text)))


@click.command()
@click.option("--date", "day", type=DAY, help="Report as of this day, from its data alone.")
@click.option("--metric", help="Report on this metric only, in full.")
@click.option(
    "--output", type=FILE_TO_WRITE, help="Write the report here, and leave the warehouse untouched."
)
@warehouse_option
def audit(day: date | None, metric: str | None, output: Path | None, warehouse: str) -> None:
    """Write the audit report, and print the verdicts on each metric and on the launches.

    The current report is report.html in the warehouse. One for a past day or a single metric goes
    under reports/.
    """
    from tasks.audit.checks import OVERALL
    from tasks.audit.company import company_checks_on
    from tasks.audit.finding import Verdict
    from tasks.audit.results import checks_on
    from tasks.publish.report import publish_report
    from tasks.report import render_report
    from warehouse.catalog.commits import head, open_storage
    from warehouse.sql.published import REPORT

    storage = open_storage(warehouse)
    catalog = head(storage)
    if output is None and metric is None and day in (None, catalog.last_stage):
        where = storage.url(REPORT)
        with _writing(where, "--output"):
            catalog = publish_report(catalog)
        day = day or catalog.last_stage
    else:
        page = render_report(catalog, day=day, metric=metric).encode()
        day = day or catalog.last_stage
        path = _path(day, metric)
        where = str(output or storage.url(path))
        with _writing(where, "--output"):
            output.write_bytes(page) if output else storage.write(path, page)

    if day:
        checks = checks_on(catalog, day, None if metric is None else [metric]).to_pylist()
        verdicts = [row for row in checks if row["check_name"] == OVERALL]
        verdicts.sort(key=lambda row: list(Verdict).index(row["verdict"]))
        columns = ["metric", "verdict", "finding"]
        print_table(columns, [[row[name] for name in columns] for row in verdicts[:_LISTED]])
        if len(verdicts) > _LISTED:
            click.echo(f"and {len(verdicts) - _LISTED:,} more metrics, none of them worse")
        if metric is None and (company := company_checks_on(catalog, day).to_pylist()):
            click.echo()
            rows = [[row["check_name"], row["verdict"], row["finding"]] for row in company]
            print_table(["launches", "verdict", "finding"], rows)
    click.echo(f"Report: {where}")


@contextmanager
def _writing(where: str, flag: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UserError(
            f"Cannot write {where}: {error.strerror or error}. Choose another place with {flag}."
        ) from error


def _path(day: date | None, metric: str | None) -> str:
    if metric is None:
        return f"reports/{day}.html"
    name = re.sub(r"[^a-z0-9_]+", "-", metric.lower()).strip("-")[:60]
    if name != metric:
        name += f"-{zlib.crc32(metric.encode()):08x}"
    return f"reports/{day}-{name}.html"
