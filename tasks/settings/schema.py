"""The sections of amset.toml."""

from datetime import date
from typing import Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator, model_validator

from amset_lib.policy import Policy
from tasks.settings.method import MethodSettings, policy_for
from warehouse.inputs.settings import InputSettings
from warehouse.section import Section


class MetricSettings(MethodSettings):
    """The keys of [defaults] and [metrics.NAME]."""

    good: Literal["up", "down"] = "up"
    """The direction in which a change is an improvement."""

    guardrail: bool = False
    """A guardrail can stop a launch, but is never the reason for one."""


class DaskSettings(Section):
    address: str | None = None
    """A running scheduler, such as `tcp://10.0.0.5:8786`. Without it, a local cluster starts."""

    workers: int = Field(2, ge=1)
    """The local cluster's processes; with an address, how many workers to divide work among."""


class Settings(Section):
    timezone: str = "UTC"
    """Where days begin and end, for schedules and for timestamps that carry a zone."""

    first_stage: date | None = None
    """Earlier rows are history, which only teaches the priors."""

    input: InputSettings = InputSettings()
    defaults: MetricSettings = MetricSettings()
    metrics: dict[str, MetricSettings] = Field(default_factory=dict)
    dask: DaskSettings | None = None

    def for_metric(self, metric: str) -> MetricSettings:
        return self.metrics.get(metric, self.defaults)

    def policy(self, metric: str) -> Policy:
        return policy_for(self.for_metric(metric), totals=self.input.totals)

    def record(self) -> str:
        """All that decides a stage's result, as JSON that `from_record` reads back."""
        return self.model_dump_json(
            exclude_none=True,
            include={
                "first_stage": True,
                "input": {"totals"},
                "defaults": True,
                "metrics": True,
            },
        )

    @classmethod
    def from_record(cls, record: str) -> "Settings":
        return cls.model_validate_json(record)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError('use a zone name such as "UTC" or "Europe/London"') from None
        return name

    @model_validator(mode="before")
    @classmethod
    def _inherit_defaults(cls, data: Any) -> Any:
        defaults, metrics = data.get("defaults", {}), data.get("metrics", {})
        if not isinstance(defaults, dict) or not isinstance(metrics, dict):
            return data
        return {**data, "metrics": {name: overlay(defaults, own) for name, own in metrics.items()}}


def overlay(base: object, own: object) -> object:
    """`own`, with each key that it leaves out taken from `base`."""
    if not isinstance(base, dict) or not isinstance(own, dict):
        return own
    return {**base, **{key: overlay(base.get(key), value) for key, value in own.items()}}
