"""The flows that order the steps, and the command line."""
