"""From rows with sound keys to one contrast per comparison and day."""
