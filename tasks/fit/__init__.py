"""Fit: learn each metric's prior from its past comparisons."""
