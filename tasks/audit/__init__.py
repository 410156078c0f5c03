"""Audit: whether the assumptions behind each metric's decisions hold on its own data.

Stages carry sums forward, `checks` judge those sums, and `step` stores the findings. Only a broken
ledger stops a run. `company` adds the checks on launches, which belong to no metric.
"""
