"""Experiments beyond the paper: whether the verdict, the tests and the intervals do what they claim."""
