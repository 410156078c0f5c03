"""From rows to beliefs: snapshots, likelihoods, posteriors and forecasts."""
