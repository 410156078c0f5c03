"""The launches of any period, and what they add up to."""

from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from tasks.impact.tested import create_tested, with_advice, with_interval
from tasks.recommend.history import experiments_on
from tasks.recommend.outcomes import unclear_outcomes, with_outcomes
from tasks.settings.details import read_details
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog
from warehouse.errors import UserError
from warehouse.sql.database import fetch, sql_file


@dataclass(frozen=True)
class Period:
    """Each total has an interval of its own, since those of months or teams do not add up.

    Attributes:
        total: A row for each metric.
        teams: A row for each team and metric.
        launches: A row for each launch and metric, the surest effect first.
    """

    total: pa.Table
    teams: pa.Table
    launches: pa.Table
    cautions: list[str]


def impact_between(catalog: Catalog, settings: Settings, first: date, last: date) -> Period:
    """Both days included. It follows the outcomes that experiments.csv has now."""
    if catalog.last_stage is None:
        raise UserError("No stage has run yet, so nothing has been launched. Run `amset run`.")
    details = read_details(catalog, settings.details)
    experiments = with_outcomes(experiments_on(catalog, catalog.last_stage), details, settings)
    with with_advice(catalog, experiments, details) as connection:
        create_tested(connection, catalog)
        connection.execute(
            "CREATE TABLE won AS FROM tested WHERE won_on BETWEEN ? AND ?", [first, last]
        )
        total, teams = (
            with_interval(fetch(connection, sql_file(__name__, "period").format(key=key)), "effect")
            for key in ("metric", "team, metric")
        )
        launches = fetch(
            connection,
            """SELECT won_on AS date, experiment, variant, phase, team, is_recorded, is_withdrawn,
                metric, is_lift, effect, effect_sd
            FROM won
            ORDER BY date, experiment, variant, phase, abs(effect) / effect_sd DESC, metric""",
        )
    cautions = [*(settings.details.cautions if settings.details else ())]
    return Period(
        total, teams, launches, [*cautions, *unclear_outcomes(experiments, details, settings)]
    )
