"""A company's databases: fetching each day's rows from them, and writing results back."""
