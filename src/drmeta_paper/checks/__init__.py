"""Checks of the book's propositions, run through the real estimator.

Each `check_*` function takes the formula under test as its last argument, with the book's formula as
the default, so that a test can hand it a wrong one and see it fail.
"""
