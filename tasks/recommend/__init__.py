"""Recommend: one answer for each experiment and variant."""
