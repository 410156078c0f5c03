"""The sections of amset.toml."""

import json
import re
from datetime import date
from functools import lru_cache
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator, model_validator

from amset_lib.policy import Policy
from tasks.settings.accepted import why_not_acceptable
from tasks.settings.databases import ExportSettings, SourceSettings
from tasks.settings.details import Details
from tasks.settings.method import MethodSettings, PriorSettings, policy_for
from tasks.upgrade.policies import as_of_rules
from warehouse.events.settings import Definition, ExposureSettings, LogSettings
from warehouse.inputs.settings import InputSettings
from warehouse.section import Section, Variable

RULES_VERSION = 3
"""Raised when the same rows and settings would give another stage or other advice."""

_DECISIVE: dict[str, Any] = {
    "first_stage": True,
    "input": {"totals", "late_days"},
    "defaults": True,
    "metrics": True,
    "launch": True,
}


class OwnKeys(Definition):
    """The keys that only [metrics.NAME] takes."""

    totals: Literal["cumulative", "daily"] | None = None
    """Overrides `totals` under [input]. A metric from events does not need it."""


class SharedKeys(MethodSettings):
    """The keys of [defaults], which [metrics.NAME] takes too."""

    good: Literal["up", "down"] = "up"
    """The direction in which a change is an improvement."""

    guardrail: bool = False
    """A guardrail can stop a launch, but is never the reason for one."""

    margin: float | None = Field(None, gt=0, le=1e50)
    """The harm that a guardrail may take, in the units of `raw_effect`. By default it is twice
    the standard error that the metric's tests usually end with, and at most a 10% lift."""

    accepted_findings: tuple[str, ...] = ()
    """The codes of findings that you have looked into for this metric, which become notes. Under
    [defaults], they are accepted for every metric and variant."""

    @field_validator("accepted_findings")
    @classmethod
    def _acceptable(cls, codes: tuple[str, ...]) -> tuple[str, ...]:
        for fault in filter(None, map(why_not_acceptable, codes)):
            raise ValueError(fault)
        return codes


class MetricSettings(OwnKeys, SharedKeys):
    """A metric's settings. One with no section has those of [defaults]."""


class LaunchSettings(Section):
    alpha: float = Field(0.05, gt=0, lt=1)
    """The share of launches that may be wrong."""

    max_risk: float = Field(0.2, gt=0, le=1)
    """The most risk that one launch may carry."""

    min_days: int = Field(0, ge=0, le=36_500)
    """The days of data that a test needs before `ship`. It never delays `roll_back`."""

    blocking_dimensions: tuple[str, ...] | None = None
    """The dimensions in which a harmed [segment](segments.md) holds back a launch, such as
    `["platform"]`. By default all do, and with `[]` none does."""


class AlertSettings(Section):
    urls_env: Variable
    """The environment variable that holds Apprise URLs, with commas or spaces between them."""
    link: str | None = Field(None, pattern=r"^\S+$")
    """Where people open `report.html`. By default, messages give its place in the warehouse."""


class DaskSettings(Section):
    address: str | None = None
    """A running scheduler, such as `tcp://10.0.0.5:8786`. Without it, a local cluster starts."""

    workers: int = Field(2, ge=1)
    """How many workers share the work. A local cluster starts this many processes."""


class Settings(Section):
    timezone: str = "UTC"
    """Where days begin and end, for schedules and for timestamps that carry a zone."""

    first_stage: date | None = None
    """The first day to decide on. Earlier rows are history, which is used only to fit priors."""

    input: InputSettings = InputSettings()
    defaults: MetricSettings = MetricSettings()
    metrics: dict[str, MetricSettings] = Field(default_factory=dict)
    launch: LaunchSettings = LaunchSettings()
    sources: dict[str, SourceSettings] = Field(default_factory=dict)
    exposures: ExposureSettings | None = None
    events: dict[str, LogSettings] = Field(default_factory=dict)
    export: ExportSettings | None = None
    alerts: AlertSettings | None = None
    dask: DaskSettings | None = None
    _rules: int = RULES_VERSION
    _details: Details | None = None

    def for_metric(self, metric: str) -> MetricSettings:
        return self.metrics.get(metric, self.defaults)

    def policy(self, metric: str) -> Policy:
        own = self.for_metric(metric)
        timing = {"totals": self.totals(metric), "late_days": self.input.late_days}
        policy = policy_for(own, by_cohort=own.is_from_events, **timing)
        return policy if self.rules == RULES_VERSION else as_of_rules(policy, self.rules)

    def totals(self, metric: str) -> str:
        own = self.for_metric(metric)
        if own.is_from_events:
            return "daily" if own.is_daily else "cumulative"
        return own.totals or self.input.totals

    @property
    def own_totals(self) -> dict[str, str]:
        """Those of the metrics whose totals are not [input]'s."""
        totals = {name: self.totals(name) for name in self.metrics}
        return {name: own for name, own in totals.items() if own != self.input.totals}

    @property
    def for_reading(self) -> InputSettings:
        return self.input.with_own_totals(self.own_totals)

    @property
    def measured(self) -> dict[str, MetricSettings]:
        """The metrics that are computed from events."""
        return {name: own for name, own in self.metrics.items() if own.is_from_events}

    def cautions(self) -> list[str]:
        """A sentence for each guardrail that the file leaves to the default direction."""
        return [
            f"amset.toml: the guardrail [metrics.{name}] has no `good`, so a rise counts as "
            'better. Add good = "down" or good = "up".'
            for name in self.undirected
        ]

    @property
    def undirected(self) -> list[str]:
        """The guardrails that have no `good`."""
        return [
            name
            for name, own in self.metrics.items()
            if own.guardrail and "good" not in own.model_fields_set
        ]

    @property
    def rules(self) -> int:
        """The version of the rules. A stage is replayed by the rules that it first ran by."""
        return self._rules

    def under_current_rules(self) -> Self:
        current = self.model_copy()
        current._rules = RULES_VERSION
        return current

    @property
    def details(self) -> Details | None:
        """The version of experiments.csv that goes with these settings."""
        return self._details

    def with_details(self, details: Details) -> Self:
        described = self.model_copy()
        described._details = details
        return described

    def decisive(self) -> dict[str, Any]:
        """The keys that a stage's result depends on."""
        keys = self.model_dump(mode="json", exclude_none=True, include=_DECISIVE)
        for name in self.undirected:
            del keys["metrics"][name]["good"]  # A record must not pass the default off as a choice.
        return keys

    def record(self) -> str:
        """All that decides a stage's result, as JSON that `from_record` reads back."""
        keys = self.decisive() | ({"details": self.details.sha256} if self.details else {})
        return json.dumps(keys | {"rules": self.rules}, separators=(",", ":"))

    @staticmethod
    @lru_cache(maxsize=16)
    def from_record(record: str) -> "Settings":
        keys = json.loads(record)
        rules, details = keys.pop("rules", 1), keys.pop("details", None)
        settings = Settings.model_validate(keys)
        settings._rules, settings._details = rules, details and Details(details)
        return settings

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError('use a zone name such as "UTC" or "Europe/London"') from None
        return name

    @field_validator("sources")
    @classmethod
    def _plain_names(cls, sources: dict[str, SourceSettings]) -> dict[str, SourceSettings]:
        if not all(re.fullmatch(r"[A-Za-z][\w-]*", name, re.ASCII) for name in sources):
            raise ValueError("a source's name is a folder's too, so use letters, digits, _ and -")
        return sources

    @model_validator(mode="before")
    @classmethod
    def _inherit_defaults(cls, data: Any) -> Any:
        defaults, metrics = data.get("defaults", {}), data.get("metrics", {})
        if not isinstance(defaults, dict) or not isinstance(metrics, dict):
            return data
        for key in (key for key in OwnKeys.model_fields if key in defaults):
            other = ". A prior's belongs under [defaults.prior]" * (
                key in PriorSettings.model_fields
            )
            raise ValueError(f"`{key}` belongs under [metrics.NAME], not [defaults]{other}")
        for name, own in metrics.items():
            keys = own if isinstance(own, dict) else {}
            if "margin" in keys and "guardrail" not in keys and not defaults.get("guardrail"):
                raise ValueError(
                    f"[metrics.{name}] has a margin, so add guardrail = true, "
                    "or false if the margin is only for no-harm tests"
                )
        # "up" needs no handing down, and `cautions` must see who has chosen it.
        defaults = {key: value for key, value in defaults.items() if (key, value) != ("good", "up")}
        return {**data, "metrics": {name: overlay(defaults, own) for name, own in metrics.items()}}


def overlay(base: object, own: object) -> Any:
    """`own`, with each key that it leaves out taken from `base`."""
    if not isinstance(base, dict) or not isinstance(own, dict):
        return own
    return {**base, **{key: overlay(base.get(key), value) for key, value in own.items()}}
