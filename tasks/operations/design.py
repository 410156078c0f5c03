"""A planned test, from what the warehouse knows of its metric."""

import math
from dataclasses import replace

import numpy as np

from amset_lib.corrections.calibration import Calibration
from amset_lib.fit import fit_prior
from amset_lib.power import Design
from amset_lib.prior import Prior, PriorFit
from tasks.fit.history import histories
from tasks.planning.calendar import today
from tasks.settings.schema import Settings
from tasks.state.context import StageContext
from warehouse.catalog.catalog import Catalog
from warehouse.errors import UserError
from warehouse.sql.database import connect, create_view, literal, sql_file
from warehouse.tables.inputs import OBSERVATIONS
from warehouse.tables.logs import METRICS
from warehouse.wording import count, did_you_mean

# With fewer past comparisons than this, a metric's first discovery is probably still to come.
_FEW = 30
_RECENT_DAYS = 90
_GIVE = "Pass --mean and --sd for one user's value, or for a conversion rate --mean alone."


def design_test(
    catalog: Catalog,
    settings: Settings,
    metric: str,
    *,
    users_per_day: float,
    effect: float = 0,
    mean: float | None = None,
    sd: float | None = None,
) -> tuple[Design, list[str]]:
    """The design, and a sentence for each thing that it rests on."""
    mean, sd, notes = _per_user(catalog, metric, mean, sd)
    day = catalog.next_stage if catalog.stages else settings.first_stage or today(settings.timezone)
    context, policy = StageContext(catalog, settings, day, (metric,)), settings.policy(metric)
    past, known = histories(context)[metric], context.calibration.take(0)
    fit, found = fit_prior(past.effect, past.se, policy=policy), context.ledgers[0].discoveries
    history = fit.diagnostics[0].history
    if not fit.is_fixed:
        notes.append(
            "With too few past tests to learn from, a cautious default prior serves."
            if fit.diagnostics[0].method == "default"
            else f"Its prior is fitted afresh to {count(history, 'comparison')}, running ones too."
        )
        if not found and history < _FEW:
            first = policy.first_cap(known_prior=False)
            policy = replace(policy, lfdr_cap=first, final_lfdr_cap=first)
            notes.append("The metric has no discovery yet, and its first needs stronger evidence.")
    if known.se_factor > 1:
        notes.append(f"Its standard errors are corrected by a factor of {known.se_factor:.2f}.")
    return Design(
        _corrected(fit, known),
        policy,
        past.se,
        users_per_day,
        effect,
        mean,
        sd * float(known.se_factor),
    ), notes


def _per_user(
    catalog: Catalog, metric: str, mean: float | None, sd: float | None
) -> tuple[float | None, float, list[str]]:
    """One user's mean and standard deviation: as given, or else as recent tests found them."""
    scales = {row["metric"]: row["scale"] for row in catalog.read(METRICS).to_pylist()}
    if scales.get(metric) == "z":
        raise UserError(f"{metric!r} comes as z-scores, which have no units to plan an effect in.")
    if scales.get(metric) == "estimate":
        if sd is None or mean is not None:
            raise UserError(
                f"{metric!r} comes as estimates, with no arms. Pass --sd for one user's value "
                "and no --mean, with --effect in the same units as the estimates."
            )
        return None, sd, []
    if mean is not None:
        if mean == 0 or (sd is None and not 0 < mean < 1):
            raise UserError(f"A lift needs a mean other than 0, and its spread. {_GIVE}")
        return mean, sd or math.sqrt(mean * (1 - mean)), []
    parts = [part for part in catalog.live(OBSERVATIONS) if part.may_hold([metric])]
    parts.sort(key=lambda part: part.day or part.since, reverse=True)
    with connect(catalog) as connection:
        for name, own in (("recent", parts[:_RECENT_DAYS]), ("observations", parts)):
            create_view(connection, catalog, OBSERVATIONS, parts=own, name=name)
            query = sql_file(__name__, "per_user").format(table=name, metric=literal(metric))
            [(tests, mean, spread)] = connection.execute(query).fetchall()
            if tests:
                sd = sd or spread * abs(mean)
                seen = f"Going by {count(tests, 'comparison')}, a user's mean is {mean:.4g}"
                return mean, sd, [f"{seen}, with a standard deviation of {sd:.4g}."]
    hint = "" if metric in scales else did_you_mean(metric, scales)
    raise UserError(
        " ".join(filter(None, [f"{metric!r} has no history to plan from.", hint, _GIVE]))
    )


def _corrected(fit: PriorFit, known: Calibration) -> PriorFit:
    """The prior as the stages apply it today."""
    (prior,), odds, size = fit.priors, np.mean(known.odds_factor), np.mean(known.size_factor)
    share = odds * prior.non_null / (1 - prior.non_null + odds * prior.non_null)
    scaled = Prior(
        share, size * prior.means, size * prior.sds, prior.weights, relative=prior.relative
    )
    return replace(fit, priors=(scaled,))
