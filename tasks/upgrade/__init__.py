"""Upgrade: bring a warehouse of an earlier format to this release's."""
