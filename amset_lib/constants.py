"""The numbers that several modules must agree on. One that serves a single module stays there."""

Z_95 = 1.96
"""A null z-score lies beyond ± this 5% of the time.

It is the half-width of a 95% interval in standard errors, and the bar for data to show an effect
with no help from a prior.
"""

DECISIVE_Z = 3.5
"""About the |z| at which discoveries are made. The exact bar depends on the prior."""

LONG_MOVE_GROWTH = 1.8
"""Just short of doubling, so that even growth is marked on days 1, 2, 4, 8, 15, 27 and so on."""
