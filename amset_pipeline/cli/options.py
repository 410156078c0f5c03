"""The options that several commands share."""

from datetime import date
from pathlib import Path

import click


class _Day(click.ParamType):  # type: ignore[type-arg]  # It is generic only from click 8.4.
    name = "YYYY-MM-DD"

    def convert(
        self, value: str | date, param: click.Parameter | None, ctx: click.Context | None
    ) -> date:
        try:
            day = value if isinstance(value, date) else date.fromisoformat(value)
        except ValueError:
            self.fail(f"{value!r} is not a date such as 2026-03-02.", param, ctx)
        if not 1900 <= day.year < 3000:
            self.fail(f"check the year of {day}.", param, ctx)
        return day


DAY = _Day()
FILE_TO_WRITE = click.Path(dir_okay=False, writable=True, path_type=Path)

warehouse_option = click.option(
    "-w",
    "--warehouse",
    metavar="DIR",
    envvar="AMSET_WAREHOUSE",
    default=".",
    help="The warehouse: a folder or an s3:// URL. Default: $AMSET_WAREHOUSE, else this folder.",
)

direct_option = click.option(
    "--direct", is_flag=True, help="Run the same steps in this process, with no Prefect server."
)

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
