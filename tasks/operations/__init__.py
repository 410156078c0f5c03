"""What a person asks of a warehouse outside a run."""
