"""Which files make up each version of a warehouse: parts, commits and their upkeep."""
