"""Reading users' tables: a file in, one row per comparison and day out."""
