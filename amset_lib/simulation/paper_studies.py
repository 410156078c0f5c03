"""The paper's studies, and `robust` on the paper's own ground.

The authors' published figures come from code that differs from their text. Rows of the variant
`text` follow the text, those of `authors` the code, and those of `both` are the same in either.
"""

from dataclasses import replace
from itertools import product
from typing import Any

from amset_lib.policy import Policy, PriorPolicy
from amset_lib.simulation.paper_world import Effects, Method, PaperWorld
from amset_lib.simulation.study import Study

_PAPER = Policy.preset("paper", totals="daily")
_ROBUST = Policy(totals="daily", planned_days=5)
_SHARES = [percent / 100 for percent in range(1, 11)]


def _oracles(variant: str, procedure: Any, *, knows_size: bool = False) -> tuple[Method, ...]:
    own = replace(_PAPER, procedure=procedure)
    # mSPRT mixes over effects that persist, which is the pooled statistic's likelihood ratio.
    msprt = replace(_PAPER, procedure="prior_bh", statistic="pooled")
    if knows_size:
        pooled = replace(own, statistic="pooled")
        return Method(variant, pooled, "size"), Method(variant, msprt, "size")
    return Method(variant, own, "prior"), Method(variant, msprt, "prior")


def _as_written(procedure: Any) -> Method:
    """Jin and Cai's p̂ and the outermost p̂ of the NPMLE's mass; mSPRT's variance is 2."""
    prior = replace(_PAPER.prior, proportion="jin_cai", recovery="outermost_mass")
    policy = replace(_PAPER, procedure=procedure, prior=prior, msprt_sd=2**0.5)
    return Method("text", policy, with_msprt=True)


def _as_coded(procedure: Any) -> Method:
    """The NPMLE's mass beyond |μ| = 1; mSPRT's variance is 4."""
    return Method("authors", replace(_PAPER, procedure=procedure, msprt_sd=2.0), with_msprt=True)


def _methods(procedure: Any) -> tuple[Method, ...]:
    return (*_oracles("both", procedure), _as_coded(procedure), _as_written(procedure))


def _fixed_horizon() -> list[PaperWorld]:
    both = _methods("amset")
    text = (*_oracles("text", "amset"), _as_written("amset"))
    authors = (*_oracles("authors", "amset", knows_size=True), _as_coded("amset"))
    return [
        *(PaperWorld("fixed_1", 0.05, Effects.at(mu / 10), both) for mu in range(10, 31, 2)),
        *(PaperWorld("fixed_2", p, Effects.at(2), both) for p in _SHARES),
        *(PaperWorld("fixed_3", p, Effects.uniform(1, 3), authors) for p in _SHARES),
        *(PaperWorld("fixed_3", p, Effects.uniform(2, 4), text) for p in _SHARES[1:]),
    ]


def _stagewise(setting: str, p: float, effects: Effects) -> PaperWorld:
    return PaperWorld(setting, p, effects, _methods("mset"), stages=10, every_stage=True)


def _recovery() -> list[PaperWorld]:
    rules: tuple[Any, ...] = ("hard_threshold", "detection_boundary", "outermost_mass")
    proportions: tuple[Any, ...] = ("mass", "jin_cai")
    methods = tuple(
        Method(
            f"{rule}, {proportion}",
            replace(_PAPER, prior=replace(_PAPER.prior, recovery=rule, proportion=proportion)),
        )
        for rule, proportion in product(rules, proportions)
        # The outermost p̂ of the mass has mass p̂, so its two rows would be the same.
        if (rule, proportion) != ("outermost_mass", "mass")
    )
    return [PaperWorld("recovery", 0.05, Effects.at(2), methods)]


def _power() -> list[PaperWorld]:
    """From `paper` to `robust`, one departure after another."""
    pooled = replace(_PAPER, statistic="pooled")
    prior = replace(pooled, prior=PriorPolicy())
    methods = (
        Method("paper", _PAPER),
        Method("+ pooled statistic", pooled),
        Method("+ robust prior", prior),
        Method("+ banked budget", replace(_ROBUST, glitch_guard=False, corrections=False)),
        Method("robust", _ROBUST),
    )
    sizes = (
        Effects.at(2),
        Effects.at(1.2),
        Effects.uniform(1, 3),
        Effects.uniform(1, 3, signed=True),
    )
    return [PaperWorld("power", 0.05, effects, methods, yardstick=True) for effects in sizes]


STUDIES = {
    "fixed": Study("The paper's three fixed-horizon settings", _fixed_horizon()),
    "stagewise": Study(
        "The paper's two stagewise settings",
        [
            _stagewise("stagewise_1", 0.05, Effects.at(2)),
            _stagewise("stagewise_2", 0.05, Effects.uniform(1, 3)),
        ],
    ),
    "real-data": Study(
        "The paper's three settings learned from real metrics",
        [
            _stagewise("real_data_1", 0.03, Effects.at(1.61)),
            _stagewise("real_data_2", 0.02, Effects.at(1.32, 1.6)),
            _stagewise("real_data_3", 0.04, Effects.at(3.35, 3.36, 17.81, 19.88)),
        ],
    ),
    "recovery": Study("The paper's three rules for recovering the real effects", _recovery()),
    "power": Study("From the paper's method to robust, one departure at a time", _power()),
}
