"""Stage: one day's step of the procedure."""
