"""Audit: whether the assumptions behind each metric's decisions hold on its own data.

Stages carry sums forward (`tallies`), checks judge those sums (`checks`), and `step` stores the
findings. Only a broken ledger stops a run.
"""

from tasks.audit.ledger import check_ledger
from tasks.audit.step import audit, failures

__all__ = ["audit", "check_ledger", "failures"]
