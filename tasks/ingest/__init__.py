"""Ingest: read the files that are new or changed, and store their rows."""
