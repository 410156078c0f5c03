"""Whether chances of discovery come true, and intervals hold the truth, as often as they claim."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.inference.description import LEVEL
from amset_lib.policy import Policy, PriorPolicy
from amset_lib.prior import Prior
from amset_lib.simulation.company import Lifts, Tests, nights
from amset_lib.simulation.rates import ratio
from amset_lib.simulation.study import Counts, Labels, Row, labelled
from amset_lib.state import Status

_DECILES = 10


@dataclass(frozen=True)
class CalibrationWorld:
    """`m` tests in calendar time with normal lifts, under the true prior or a fitted one."""

    m: int
    lifts: Lifts
    known: bool = True

    @property
    def labels(self) -> Row:
        prior = "known" if self.known else "fitted"
        return {"m": self.m, "p": self.lifts.p, "size": self.lifts.size, "prior": prior}

    def play(self, rng: np.random.Generator) -> Counts:
        """Count cases, the sum of what was claimed for them, and how many came true."""
        truth = PriorPolicy(method="fixed", fixed=Prior(self.lifts.p, [0.0], [self.lifts.size]))
        policy = Policy(prior=truth) if self.known else Policy()
        tests = Tests.draw(rng, self.m, self.lifts, "none")
        states = list(nights(tests, policy, described=True))
        last = states[-1]
        found = last.status == Status.DISCOVERY.value

        counts: Counts = {}
        chance = np.array([state.chance for state in states])
        for decile in range(_DECILES):
            within = np.minimum(np.floor(chance * _DECILES), _DECILES - 1) == decile
            labels = labelled(claim="chance", among=f"decile {decile + 1}")
            counts[labels] = within.sum(), chance[within].sum(), (within & found).sum()
        covered = (last.effect_low <= tests.truth) & (tests.truth <= last.effect_high)
        real = tests.truth != 0
        groups = {"all": real | ~real, "real effects": real, "nulls": ~real}
        groups |= {"discoveries": found, "real discoveries": found & real}
        for name, within in groups.items():
            labels = labelled(claim="interval", among=name)
            counts[labels] = within.sum(), LEVEL * within.sum(), (within & covered).sum()
        return counts


def claimed_and_observed(counts: Mapping[Labels, Floats]) -> list[Row]:
    """A row for each group of cases, with the probability claimed and the share observed."""
    rows: list[Row] = []
    for labels, each in counts.items():
        cases, claimed, came_true = each.T
        observed, error = ratio(came_true, cases)
        row = {"cases": int(cases.sum()), "claimed": ratio(claimed, cases)[0]}
        rows.append(dict(labels) | row | {"observed": observed, "observed_se": error})
    return rows
