"""The steps of the pipeline: ingest, fit, stage, audit, report, publish. Not public API."""
