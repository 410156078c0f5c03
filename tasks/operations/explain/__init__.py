"""Explain: why one experiment stands as it does, in words."""
