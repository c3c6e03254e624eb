"""Phrases and signs that the command, the report and the book write in the same way."""

import re
from collections.abc import Sequence

# A hyphen that starts a number or its exponent, and not one within a word, a range or a date. Quoted text and
# a flag's values come first, so that a hyphen in them is passed over.
_HYPHEN = re.compile(
    r"""("[^"]*"|--[a-z]\S*(?: -?[\d.]+)*)"""
    r"|(?<![\w.%)\]/-])-(?=\.?\d|inf\b)|(?<=\de)-(?=\d+\b)|(?<=1 )-(?= score)"
)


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


def true_minus(text: str) -> str:
    """Give a text's numbers a true minus sign, but not a label or what is to be typed.

    Parameters
    ----------
    text : str
        Any prose.

    Returns
    -------
    str

    Examples
    --------
    >>> true_minus('"Dose -1" is -1e-05 in 2-3 rows. Give --score-range -1 1.')
    '"Dose -1" is −1e−05 in 2-3 rows. Give --score-range -1 1.'
    """
    return _HYPHEN.sub(lambda found: found[1] or "−", text)
