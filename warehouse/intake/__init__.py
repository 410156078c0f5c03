"""Taking in what was read: `screening` judges it by the rest of the data, and `store` keeps it."""
