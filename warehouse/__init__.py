"""Settings, users' tables, Parquet storage, commits and the published SQL. Not public API."""
