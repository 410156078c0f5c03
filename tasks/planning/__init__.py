"""Which days and which metrics a run covers."""
