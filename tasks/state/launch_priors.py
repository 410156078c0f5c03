"""The launch priors as rows of `launch_priors`, and which of them are in force."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np

from amset_lib.families import FOLDS
from amset_lib.launch.model.prior import (
    Block,
    GuardrailPrior,
    LaunchPrior,
    LaunchPriors,
    NoHarmPrior,
)
from warehouse.catalog.catalog import Catalog, Change
from warehouse.tables.launches import LAUNCH_PRIORS


def write_launch_priors(
    catalog: Catalog, priors: LaunchPriors, *, serves_from: date, columns: Mapping[str, object]
) -> Change:
    rows = [
        {
            "serves_from": serves_from,
            "fold": fold,
            "variants": prior.variants,
            "moved": 1 - prior.idle,
            "lasting_gains": prior.lasting_gains,
            "fading_share": prior.shown_fading,
            "harm_share": prior.with_gain.harm,
            "_metrics": json.dumps(list(priors.metrics)),
            "_prior": json.dumps(asdict(prior), default=np.ndarray.tolist, separators=(",", ":")),
            **columns,
        }
        for fold, prior in enumerate(priors.folds)
    ]
    table = LAUNCH_PRIORS.of_rows(rows)
    return Change(catalog.write(LAUNCH_PRIORS, table, day=serves_from, since=serves_from))


def serving_from(catalog: Catalog, day: date) -> date | None:
    """The first day of the priors that are in force for a day's advice."""
    days = (part.day for part in catalog.live(LAUNCH_PRIORS) if part.day and part.day <= day)
    return max(days, default=None)


def latest_fit(catalog: Catalog, day: date, columns: list[str]) -> list[dict[str, Any]]:
    """The rows that are in force for a day's advice, one for each fold. There may be none."""
    parts = catalog.of_day(LAUNCH_PRIORS, serving_from(catalog, day))
    return list(catalog.read(LAUNCH_PRIORS, parts, columns=columns).to_pylist())


def launch_priors_on(catalog: Catalog, day: date) -> LaunchPriors:
    if not (rows := latest_fit(catalog, day, ["_metrics", "_prior"])):
        return LaunchPriors()
    return LaunchPriors(json.loads(rows[0]["_metrics"]), [_prior(row["_prior"]) for row in rows])


@lru_cache(maxsize=FOLDS)
def _prior(text: str) -> LaunchPrior:
    stored = json.loads(text)

    def arrays(lists: Mapping[str, Any]) -> dict[str, Any]:
        return {name: np.array(own) for name, own in lists.items()}

    return LaunchPrior(
        weights=np.array(stored["weights"]),
        blocks=[Block(**arrays(block)) for block in stored["blocks"]],
        guardrail_metrics=np.array(stored["guardrail_metrics"], np.intp),
        guardrail_noise=np.array(stored["guardrail_noise"], ndmin=2),
        with_gain=GuardrailPrior(**arrays(stored["with_gain"])),
        without_gain=GuardrailPrior(**arrays(stored["without_gain"])),
        no_harm=NoHarmPrior(
            **{name: GuardrailPrior(**arrays(own)) for name, own in stored["no_harm"].items()}
        ),
        shown_fading=stored["shown_fading"],
        variants=stored["variants"],
    )
