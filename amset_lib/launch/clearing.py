"""The chance that a test which has yet to start rules out harm, by simulating its daily looks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.launch.margins import MOST_GUARDRAIL_MARGINS, worst_case
from amset_lib.launch.model.data import UNKNOWN, Guardrails
from amset_lib.launch.model.guardrails import Densities, Posterior
from amset_lib.launch.model.no_harm import NoHarmTests
from amset_lib.launch.model.prior import LaunchPrior
from amset_lib.launch.variants import Limits
from amset_lib.power import LONGEST_TEST_DAYS, MOST_LOOKS
from amset_lib.state import Ledger

_COPIES = 2000


class Bound(NamedTuple):
    """A metric that must stay within a margin. `benefit` is its true effect, positive if good."""

    margin: float
    first_se: float
    benefit: float = 0.0


@dataclass(frozen=True, eq=False)
class Clearing:
    """A test whose users are new each day, and whose metrics' noise is independent.

    Attributes:
        goal: For a no-harm test. Any other is taken to have a gain beyond doubt.
        ledger: That of its kind, whose unspent budget lets a final look take more risk.
    """

    goal: Bound | None
    guardrails: Sequence[Bound]
    prior: LaunchPrior
    limits: Limits
    ledger: Ledger
    min_days: int

    def chance(self, days: int) -> float:
        """That on some day nothing stands in the way of `ship` for fear of harm."""
        bounds = [*([self.goal] if self.goal else []), *self.guardrails]
        margin, first_se, benefit = np.array(bounds).T[..., None]
        allowed = margin * [[1 if each is self.goal else MOST_GUARDRAIL_MARGINS] for each in bounds]
        looks, rng = min(days, MOST_LOOKS), np.random.default_rng(0)
        totals = rng.standard_normal((looks, len(bounds), _COPIES)).cumsum(axis=0)

        is_cleared = np.zeros(_COPIES, bool)
        for look, total in enumerate(totals, 1):
            day = days * look / looks
            if day >= max(self.min_days, min(2, days)):
                se = first_se / np.sqrt(day)
                z = benefit / se + total / np.sqrt(look)
                is_shown = (worst_case(z * se, se) <= allowed).all(axis=0)
                is_cleared |= is_shown & (self._risk(z, margin / se) <= self._cap(day == days))
        return float(is_cleared.mean())

    def days_for(self, chance: float) -> int | None:
        """The shortest test with this chance; None if it is longer than `LONGEST_TEST_DAYS`."""
        short, long = 0, LONGEST_TEST_DAYS + 1
        while long - short > 1:
            days = (short + long) // 2
            short, long = (short, days) if self.chance(days) >= chance else (days, long)
        return long if long <= LONGEST_TEST_DAYS else None

    def _cap(self, is_final: bool) -> float:
        room = self.limits.alpha * (self.ledger.discoveries + 1) - self.ledger.expected_false
        return min(self.limits.max_risk if is_final else self.limits.early_risk, room)

    def _risk(self, z: Floats, margin: Floats) -> Floats:
        if self.goal is None:
            densities = Densities.of(_as_guardrails(z, margin))
            return Posterior(densities, self.prior.with_gain, _COPIES).any_harm
        tests = NoHarmTests(_as_guardrails(z[:1], margin[:1]), _as_guardrails(z[1:], margin[1:]))
        return tests.chance_of_harm(self.prior.no_harm, _COPIES)


def _as_guardrails(z: Floats, margin: Floats) -> Guardrails:
    """`z` is by metric and copy."""
    copy = np.indices(z.shape)[1].ravel()
    metric, fold = np.full(copy.size, UNKNOWN), np.zeros(copy.size, np.int8)
    return Guardrails(copy, metric, fold, z.ravel(), np.broadcast_to(margin, z.shape).ravel())
