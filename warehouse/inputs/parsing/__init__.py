"""Cells to labels, numbers and dates, however they were written."""
