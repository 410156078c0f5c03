"""Which comparison and day each row is about, and the rows that are about none."""
