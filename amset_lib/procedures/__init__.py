"""When a comparison is looked at, and which are rejected."""
