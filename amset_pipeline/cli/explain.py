"""amset explain: why one experiment stands as it does."""

import shutil
import textwrap

import click

from amset_pipeline.cli.display import printable
from amset_pipeline.cli.options import warehouse_option

_MARGIN = 13


@click.command("explain")
@click.argument("experiment")
@click.option("--metric", help="Explain this metric only.")
@warehouse_option
def command(experiment: str, metric: str | None, warehouse: str) -> None:
    """Say why an experiment stands as it does: evidence, prior, threshold and decision."""
    from tasks.operations.explain import explain
    from warehouse.catalog.commits import head, open_storage

    for number, arm in enumerate(explain(head(open_storage(warehouse)), experiment, metric=metric)):
        title = f"{experiment}, variant {arm.variant}: {arm.recommendation.replace('_', ' ')}"
        click.secho("\n" * (number > 0) + printable(title), bold=True)
        _paragraph(arm.reason)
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
