"""Explain: why one experiment stands as it does, in words."""

from tasks.explain.records import explain

__all__ = ["explain"]
