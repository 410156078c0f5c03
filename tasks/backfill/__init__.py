"""Backfill: what a run of past days adds to the nightly steps."""
