"""`amset simulate`: the studies of `amset_lib.simulation` on every core, as CSV and plots."""
