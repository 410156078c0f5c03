"""Explain: why one experiment stands as it does, in words."""

from tasks.operations.explain.records import explain

__all__ = ["explain"]
