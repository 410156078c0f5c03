"""The Python API. It runs the pipeline's own steps, in the caller's process."""
