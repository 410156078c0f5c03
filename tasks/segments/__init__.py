"""Effects by segment. The step follows each day's stage, and changes nothing of it."""
