"""Alert: tell people what a run has changed.

`news` is committed with the run, so no crash can lose it. `delivery` then sends each destination
a `digest` of whatever that one has yet to receive.
"""
