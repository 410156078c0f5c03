"""What a person calls: the `amset` command, the demo and the studies."""
