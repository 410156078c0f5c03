"""What prefect.yaml and `amset serve` point Prefect at, whatever its working directory holds."""

from amset_pipeline.own_packages import claim_packages

claim_packages()

from flows.deploy.schedules import check_deployment  # noqa: E402
from flows.prefect_flows import backfill, fit_priors, nightly  # noqa: E402

__all__ = ["backfill", "check_deployment", "fit_priors", "nightly"]
