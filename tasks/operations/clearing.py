"""A planned test's margins, from what the warehouse knows of its metrics."""

import numpy as np

from amset_lib.launch.clearing import Bound, Clearing
from amset_lib.launch.margins import margins
from amset_lib.launch.variants import Limits
from amset_lib.power import Design
from tasks.operations.design import design_test
from tasks.recommend.history import launch_ledgers_on
from tasks.settings.schema import Settings
from tasks.state.launch_priors import launch_priors_on
from warehouse.catalog.catalog import Catalog
from warehouse.errors import UserError
from warehouse.wording import effect_size, few


def plan_clearing(
    catalog: Catalog, settings: Settings, metric: str, design: Design, margin: float | None
) -> tuple[Clearing | None, list[str]]:
    """With a `margin`, it is a no-harm test. Otherwise it is None if no guardrail can be planned.

    The guardrails are taken to have the same users, and not to move.
    """
    bounds, described, unknown = [], [], []
    for name, own in settings.metrics.items():
        if not own.guardrail or (name == metric and margin):
            continue
        try:
            theirs, _ = design_test(catalog, settings, name, users_per_day=design.users_per_day)
        except UserError:
            unknown.append(name)
            continue
        bounds.append(Bound(_margin(theirs, own.margin), theirs.se(1)))
        described.append(f"{name} ({effect_size(bounds[-1].margin, True).lstrip('+')})")

    notes = []
    if described:
        notes.append(f"The guardrails, with their margins, are {few(described)}.")
    if unknown:
        notes.append(f"No arms' history says how noisy {few(unknown)} is, so it is left out.")
    if not (bounds or margin):
        return None, notes

    good = 1 if settings.for_metric(metric).good == "up" else -1
    goal = Bound(margin, design.se(1), good * design.effect) if margin else None
    day, launch = catalog.next_stage, settings.launch
    ledgers = launch_ledgers_on(catalog, catalog.last_stage or day)
    clearing = Clearing(
        goal,
        bounds,
        launch_priors_on(catalog, day).folds[0],
        Limits(launch.alpha, launch.max_risk),
        ledgers.no_harm if margin else ledgers.gain,
        launch.min_days,
    )
    return clearing, notes


def _margin(design: Design, given: float | None) -> float:
    """As given, or else the default. A margin of 1 or more is a mistake, and counts as 0."""
    usual = np.median(design.past_se) if design.past_se.size else design.se(1)
    [margin] = margins(np.array([given], float), np.array([usual]), np.array([usual]), np.ones(1))
    return float(np.nan_to_num(margin))
