"""Metrics from exposures and events: their definitions, and the SQL that those make."""
