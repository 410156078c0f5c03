"""The demo: a simulated shop's experiments, whose true effects are known."""
