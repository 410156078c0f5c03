"""A team's own settings, as a back-test runs with them."""

import pyarrow.compute as pc

from amset_lib.launch.readings import LIKELY
from tasks.settings.details import read_details, with_ends
from tasks.settings.schema import MetricSettings, Settings
from warehouse.catalog.catalog import Catalog
from warehouse.tables.inputs import OBSERVATIONS


def with_every_test_ended(catalog: Catalog, settings: Settings) -> Settings:
    """They are all in the past, so each has ended by its last row."""
    rows = catalog.read(OBSERVATIONS, columns=["experiment", "date"])
    last = rows.group_by("experiment").aggregate([("date", "max")])
    details = read_details(catalog, settings.details)
    details = details.join(last, "experiment", join_type="full outer")
    ended_on = pc.min_element_wise(details["ended_on"], details["date_max"])
    return settings.with_details(with_ends(details, ended_on, settings.details))


def at_alpha(settings: Settings, alpha: float) -> Settings:
    """For the launches and for every metric, since a launch mostly rests on a discovery.

    The default caps on a single result would leave a larger alpha little to spend its budget on. So
    they grow with it, unless the settings give their own.
    """
    growth = max(alpha / settings.launch.alpha, 1)

    def loosened(cap: float) -> float:
        return max(cap, round(min(cap * growth, LIKELY), 6))

    def section(name: str) -> MetricSettings:
        own, cap = settings.for_metric(name), settings.policy(name).final_lfdr_cap
        is_given = "final_lfdr_cap" in own.model_fields_set
        return own.model_copy(
            update={"alpha": alpha, "final_lfdr_cap": cap if is_given else loosened(cap)}
        )

    launch = settings.launch.model_copy(update={"alpha": alpha})
    if "max_risk" not in launch.model_fields_set:
        launch = launch.model_copy(update={"max_risk": loosened(launch.max_risk)})
    metrics = {name: section(name) for name in settings.metrics}
    return settings.model_copy(
        update={"defaults": section(""), "metrics": metrics, "launch": launch}
    )


def level_keys(settings: Settings) -> dict[str, dict[str, float]]:
    """What to write in amset.toml, to get the level that `at_alpha` has set."""
    policy, launch = settings.policy(""), settings.launch
    return {
        "defaults": {"alpha": policy.alpha, "final_lfdr_cap": policy.final_lfdr_cap},
        "launch": {"alpha": launch.alpha, "max_risk": launch.max_risk},
    }
