"""A small warehouse in each released format. Every later release must open them as they are."""
