"""Files with a row for each user, which are reduced to a row for each arm and never stored."""
