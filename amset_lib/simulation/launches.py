"""What teams launch if they follow the advice, and how that compares with the truth."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.launch import impact
from amset_lib.launch.advice import LaunchLedgers, advise
from amset_lib.launch.model.data import UNKNOWN
from amset_lib.launch.model.fit import days_between_fits, fit_launch_priors
from amset_lib.launch.model.prior import LaunchPriors
from amset_lib.launch.model_inputs import history_of
from amset_lib.launch.readings import Readings
from amset_lib.launch.tally import Tally
from amset_lib.launch.variants import Known, Limits, Variants
from amset_lib.policy import Policy
from amset_lib.simulation.experiments import DAYS, GUARDRAILS, MARGIN, Experiments, Night
from amset_lib.simulation.study import Counts, labelled

RISK_EDGES = (0.01, 0.03, 0.05, 0.1)


@dataclass(frozen=True, eq=False)
class Launches:
    """By variant. Days are counted from its own start.

    Attributes:
        day: The day of its launch, or 0.
        risk: Its risk on that day.
        effect: By metric, the lasting effect that was then expected.
        sd: Its standard deviation.
        given_up: The day on which it was called futile, or else its last.
    """

    day: Rows
    risk: Floats
    effect: Floats
    sd: Floats
    given_up: Rows

    @classmethod
    def of(cls, experiments: Experiments, nights: Iterable[Night]) -> Self:
        """Do what the pipeline does each night: refit the launch priors if due, then advise."""
        m, start = experiments.test.size, experiments.metrics[0].start
        effect, sd = np.zeros((2, len(experiments.metrics), m))
        found = cls(np.zeros(m, np.intp), np.zeros(m), effect, sd, np.full(m, DAYS))
        names = [str(metric) for metric in range(len(effect))]
        latest, ledgers, priors, due = experiments.history(), LaunchLedgers(), LaunchPriors(), 1.0
        for day, night in enumerate(nights, 1):
            if day >= due:
                priors = fit_launch_priors(history_of(experiments.readings(latest), names))
                due = day + days_between_fits(day - 1, Policy().prior.refit_days)
            latest, own = night.after(latest), np.unique(night.variant)
            known = known_of(experiments.test[own], experiments.min_days, found.day[own] > 0)
            known = replace(known, is_no_harm=experiments.is_no_harm[own])
            readings = _numbered(experiments.readings(night), priors, names)
            variants = Variants(readings, Tally.of(readings, priors), known, priors, Limits(), day)
            advice = advise(variants, ledgers)

            new, ledgers, age = own[advice.is_new], advice.ledgers, day + 1 - start
            found.day[new], found.risk[new] = age[new], variants.risk.total[advice.is_new]
            won = night.take(np.isin(night.variant, new))
            effect[won.metric, won.variant], sd[won.metric, won.variant] = impact.expected_effects(
                _numbered(experiments.readings(won), priors, names), priors
            )
            futile = own[variants.is_futile & (advice.recommendation == "no_effect_found")]
            found.given_up[futile] = np.minimum(found.given_up, age)[futile]
        return found

    def score(self, experiments: Experiments, rivals: dict[str, Mask]) -> Counts:
        """`rivals` has what other rules launched."""
        truth, goals, launched = experiments.truth, experiments.goals, self.day > 0
        no_gain = ~(truth[:goals] > 0).any(axis=0)
        harmed = (truth[-GUARDRAILS:] < -MARGIN).any(axis=0)
        wrong = no_gain | harmed
        counts: Counts = {
            labelled(measure="launches", rule=rule): [
                *((own & each).sum() for each in (True, no_gain, harmed, wrong, ~wrong)),
                (~wrong).sum(),
            ]
            for rule, own in ({"launch ledger": launched} | rivals).items()
        }
        group = np.searchsorted(RISK_EDGES, self.risk)
        for number, top in enumerate((*RISK_EDGES, Limits.max_risk)):
            own = launched & (group == number)
            counts[labelled(measure="risk", up_to=top)] = [
                own.sum(),
                self.risk[own].sum(),
                wrong[own].sum(),
            ]

        null, sound = ~truth.any(axis=0), launched & ~wrong
        counts[labelled(measure="futility")] = [
            (DAYS - self.given_up[null]).sum(),
            DAYS * null.sum(),
            (sound & (self.given_up < self.day)).sum(),
            sound.sum(),
        ]
        total, true_total = (own[:goals, launched].sum(axis=1) for own in (self.effect, truth))
        reach = impact.reach(total, (self.sd[:goals, launched] ** 2).sum(axis=1))
        held = np.mean(np.abs(total - true_total) <= reach)
        counts[labelled(measure="impact")] = [total.sum(), true_total.sum(), held]
        return counts


def known_of(test: Rows, min_days: int, launched: Mask) -> Known:
    """Plain variants that hope for a gain, each experiment in a single phase."""
    flags = ("is_aa", "is_no_harm", "is_holdout", "seems_unassigned")
    never: dict[str, Any] = dict.fromkeys(flags, np.zeros(test.size, bool))
    days, no_end = np.full(test.size, float(min_days)), np.zeros(test.size, np.int32)
    return Known(test, test, days, launched, ended_on=no_end, **never)


def any_gain_no_loss(experiments: Experiments, nights: Sequence[Night]) -> Mask:
    """The rule to beat: a goal is called better, and no metric is called or is probably worse."""
    launched = np.zeros(experiments.test.size, bool)
    for night in nights:
        readings, state = experiments.readings(night), night.state
        is_old_enough = state.days_run >= experiments.min_days
        worse = readings.worse | ((state.lfdr <= 0.5) & (state.z < 0))
        ships = readings.any(readings.gain & (state.z > 0) & is_old_enough) & ~readings.any(worse)
        launched[np.unique(night.variant)[ships]] = True
    return launched


def _numbered(readings: Readings, priors: LaunchPriors, names: Sequence[str]) -> Readings:
    number = [priors.metrics.index(name) if name in priors.metrics else UNKNOWN for name in names]
    return replace(readings, metric=np.array(number)[readings.metric])
