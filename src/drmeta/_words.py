"""Phrases that every layer writes in the same way."""

from collections.abc import Sequence


def p_number(p: float) -> str:
    """A p-value for a table. One that merely rounds to 0 or to 1 is not shown as if it were."""
    return "< 0.001" if p < 0.001 else "1" if p == 1 else "> 0.999" if p > 0.999 else f"{p:.3f}"


def p_text(p: float) -> str:
    """A p-value for a sentence.

    Examples
    --------
    >>> p_text(0.0123), p_text(0.0004)
    ('p = 0.012', 'p < 0.001')
    """
    number = p_number(p)
    return f"p {number}" if number[0] in "<>" else f"p = {number}"


def series(words: Sequence[str], last: str = "and") -> str:
    """Join words as in "a, b and c"."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
