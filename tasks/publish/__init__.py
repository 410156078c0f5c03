"""Publish: show a commit to its readers."""
