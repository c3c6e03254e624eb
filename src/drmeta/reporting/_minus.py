"""The minus sign, for the report and the book alike."""

import re

# A hyphen that starts a number or its exponent, and not one within a word, a range or a date. Quoted text and
# a flag's values come first, so that a hyphen in them is passed over.
_HYPHEN = re.compile(
    r"""("[^"]*"|--[a-z]\S*(?: -?[\d.]+)*)"""
    r"|(?<![\w.%)\]/-])-(?=\.?\d|inf\b)|(?<=\de)-(?=\d+\b)|(?<=1 )-(?= score)"
)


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
