"""experiments.csv: what is known of each experiment besides its results."""
