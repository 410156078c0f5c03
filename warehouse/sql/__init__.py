"""The tables as DuckDB sees them: views, analysts' queries and the published database."""
