"""Quiet days: those on which nothing is running and no row arrives."""
