"""Experiments beyond the paper: how well the intervals cover, and the size and power of the tests."""
