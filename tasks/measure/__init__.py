"""The measure step: from exposures and events to ordinary observations."""
