"""Worlds whose truth is known, and the studies that `amset simulate` runs in them."""
