"""Empirical Bayes multistage testing (AMSET): arrays in, arrays out.

Fit a prior with `fit_prior`, step through the days with `stage`, and read decisions from the
`State`. The names exported here are the public interface.
"""

from amset_lib.evidence import Evidence
from amset_lib.fit import fit_prior, history_of
from amset_lib.inference.description import describe
from amset_lib.policy import Policy, PriorPolicy
from amset_lib.prior import Diagnostics, Prior, PriorFit
from amset_lib.priors.jin_cai import jin_cai
from amset_lib.priors.npmle import Deconvolution, npmle
from amset_lib.procedures.bayes_rule import BayesRule, bayes_rule
from amset_lib.stage import stage
from amset_lib.state import Hold, Ledger, State, Status

__all__ = [
    "BayesRule",
    "Deconvolution",
    "Diagnostics",
    "Evidence",
    "Hold",
    "Ledger",
    "Policy",
    "Prior",
    "PriorFit",
    "PriorPolicy",
    "State",
    "Status",
    "bayes_rule",
    "describe",
    "fit_prior",
    "history_of",
    "jin_cai",
    "npmle",
    "stage",
]
