"""Checks of the book's propositions, run through the real estimator.

Each `check_*` function takes the formula or example under test as an argument, so that a test can hand it
a wrong one and see it fail. A `formula` defaults to the book's.
"""
