"""A back-test: the pipeline over some past tests, once for each alpha."""

from collections.abc import Sequence
from functools import partial

from flows.pipeline import decide
from tasks.backtest import rules
from tasks.backtest.hindsight import Hindsight
from tasks.backtest.scores import Backtest
from tasks.backtest.settings import at_alpha, with_every_test_ended
from tasks.run import Run
from tasks.runners.direct import Runner
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog


def backtest(ingested: Run, alphas: Sequence[float]) -> tuple[Backtest, Sequence[str]]:
    """The result, and a sentence for each likely slip in the settings."""
    settings = with_every_test_ended(ingested.catalog, ingested.settings)
    work = partial(_replay, ingested.catalog, settings)
    runs = ingested.runner.map("backtest", work, alphas, holds_gil=True)

    hindsight = Hindsight.of(runs[0])
    found = [rules.recorded(runs[0], hindsight), rules.p_value(hindsight)]
    found += [rules.amset(run, hindsight) for run in runs]
    return Backtest.of([rule for rule in found if rule], hindsight), runs[0].cautions


def _replay(catalog: Catalog, settings: Settings, alpha: float) -> Run:
    return decide(Run("backtest", catalog, at_alpha(settings, alpha), Runner()))
