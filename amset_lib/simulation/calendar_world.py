"""`robust` against mSPRT + BH and daily peeking, in calendar time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from amset_lib.arrays import Days, Floats, Mask
from amset_lib.constants import Z_95
from amset_lib.inference.likelihood import msprt_log_ratio
from amset_lib.policy import Policy
from amset_lib.procedures.thresholds import benjamini_hochberg
from amset_lib.simulation.company import DAYS, Lifts, Tests, Trouble, nights
from amset_lib.simulation.rates import Score, ratio
from amset_lib.simulation.study import Counts, Labels, Row, error_rates, labelled

# mSPRT is run with each of these multiples of the true size of effects as its prior's sd.
_MSPRT_SCALES = (0.5, 0.7, 1.0, 1.4, 2.0)
PAST_TESTS = 1000
_TRUE = Score._fields.index("true")


@dataclass(frozen=True)
class CalendarWorld:
    """`m` tests of one metric over seven weeks, with weekly refits.

    Attributes:
        planned: Whether the tests declare their lengths.
        past: The lifts of 1,000 earlier tests that teach the prior. Without them it starts cold.
    """

    m: int
    lifts: Lifts
    trouble: Trouble = "none"
    planned: bool = True
    past: Lifts | None = None
    policy: Policy = field(default_factory=Policy)

    @property
    def labels(self) -> Row:
        level = {} if self.policy.alpha == Policy.alpha else {"alpha": self.policy.alpha}
        return {
            **level,
            "m": self.m,
            "p": self.lifts.p,
            "effects": self.lifts.shape,
            "size": self.lifts.size,
            "trouble": self.trouble,
            "planned": "yes" if self.planned else "no",
            "history": f"{self.past.p:.0%} real" if self.past else "none",
        }

    def play(self, rng: np.random.Generator) -> Counts:
        sound = Tests.draw(rng, self.m, self.lifts, self.trouble)
        tests = sound.spoiled(rng, self.trouble)
        past = Tests.draw(rng, PAST_TESTS, self.past, "none").results() if self.past else None
        *_, state = nights(replace(tests, planned=self.planned), self.policy, past=past)
        called = state.decided_day
        daily = np.bincount(called, minlength=DAYS + 1)[1:]
        # The analyst's moments to stop and report. The last takes hindsight.
        stops = {
            "end": DAYS,
            "first discovery": int(np.argmax(daily > 0)) + 1,
            "best day": int(np.argmax(daily)) + 1,
        }
        counts: Counts = {
            labelled(procedure="robust", stop=name): _score(tests, called, until=day)
            for name, day in stops.items()
        }
        # On faulty data mSPRT finds real effects by accident, so its power is taken on sound data.
        counts |= msprt_scores(sound, self.lifts.size, self.policy.alpha, stop="end")
        if tests is not sound:
            called = msprt_days(tests, self.lifts.size, self.policy.alpha)
            counts[labelled(procedure="msprt on faulty data", stop="end")] = _score(tests, called)
        peeked = _first_days(tests, np.abs(tests.lift / tests.se) > Z_95)
        counts[labelled(procedure="peeking", stop="end")] = _score(tests, peeked)
        return counts


def msprt_scores(tests: Tests, size: float, alpha: float, **labels: str) -> Counts:
    """How mSPRT + BH does with each of several priors, given the true size of effects."""
    return {
        labelled(procedure="msprt", **labels, msprt_sd=sd): _score(
            tests, msprt_days(tests, sd, alpha)
        )
        for sd in (scale * size for scale in _MSPRT_SCALES)
    }


def against_best_msprt(counts: Mapping[Labels, Floats]) -> list[Row]:
    """Keep the mSPRT whose prior turned out best, and give `robust`'s gain in true discoveries."""
    rivals = [labels for labels in counts if dict(labels)["procedure"] == "msprt"]
    best = max(rivals, key=lambda labels: counts[labels][:, _TRUE].sum())
    rows = error_rates({k: v for k, v in counts.items() if k == best or k not in rivals})
    ours = counts[labelled(procedure="robust", stop="end")]
    times, error = ratio(ours[:, _TRUE], counts[best][:, _TRUE])
    rows[0] |= {"gain": times - 1, "gain_se": error}
    return rows


def msprt_days(tests: Tests, sd: float, alpha: float) -> Days:
    """The day on which mSPRT + BH calls each test, or 0.

    This is `stage` with `procedure="msprt"` and no guard, cut down so that trying many priors
    is cheap.
    """
    log_ratio = np.maximum.accumulate(msprt_log_ratio(tests.lift / tests.se, sd / tests.se))
    hopeful = np.flatnonzero(log_ratio[-1] >= -np.log(alpha))
    p, start = np.exp(-log_ratio[:, hopeful]), tests.start[hopeful]
    age = np.arange(1, DAYS + 1)[:, None] - start
    on = (age >= 0) & (age < tests.length[hopeful])
    p = np.where(on, np.take_along_axis(p, np.clip(age, 0, len(p) - 1), axis=0), 1.0)
    tested = np.bincount(tests.start, minlength=DAYS + 1).cumsum()
    called, rejected = np.zeros(tests.start.size, np.int32), 0
    for day in np.flatnonzero((p <= alpha).any(axis=1)) + 1:
        new = benjamini_hochberg(p[day - 1], alpha, tested=tested[day], rejected=rejected)
        if new.any():
            called[hopeful[new]], p[:, new], rejected = day, 1.0, rejected + int(new.sum())
    return called


def _first_days(tests: Tests, happens: Mask) -> Days:
    age = happens.argmax(axis=0)
    return np.where(happens.any(axis=0) & (age < tests.length), tests.start + age, 0).astype(
        np.int32
    )


def _score(tests: Tests, called: Days, *, until: int = DAYS) -> Score:
    rejected = (called > 0) & (called <= until)
    sampled = np.clip(np.where(rejected, called, until) - tests.start + 1, 0, tests.length)
    return Score.of(rejected, tests.truth != 0, sampled)
