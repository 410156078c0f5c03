"""A team's own settings, as a back-test runs with them."""

import pyarrow as pa
import pyarrow.compute as pc

from tasks.settings.details import Details, read_details
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog
from warehouse.tables.inputs import OBSERVATIONS
from warehouse.tables.launches import DETAILS


def with_every_test_ended(catalog: Catalog, settings: Settings) -> Settings:
    """They are all in the past, so one with no `ended_on` ends with its last row."""
    rows = catalog.read(OBSERVATIONS, columns=["experiment", "date"])
    last = rows.group_by("experiment").aggregate([("date", "max")])
    details = read_details(catalog, settings.details).join(
        last, "experiment", join_type="full outer"
    )
    ended_on: pa.Array = pc.coalesce(details["ended_on"], details["date_max"])
    details = details.drop_columns("ended_on").append_column("ended_on", ended_on)
    cautions = settings.details.cautions if settings.details else ()
    rows = DETAILS.conform(details).sort_by("experiment").combine_chunks()
    return settings.with_details(Details.of(rows, cautions))


def at_alpha(settings: Settings, alpha: float) -> Settings:
    """For the launches and for every metric, since a launch mostly rests on a discovery."""
    level = {"alpha": alpha}
    return settings.model_copy(
        update={
            "defaults": settings.defaults.model_copy(update=level),
            "metrics": {
                name: own.model_copy(update=level) for name, own in settings.metrics.items()
            },
            "launch": settings.launch.model_copy(update=level),
        }
    )
