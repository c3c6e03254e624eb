"""Write to a terminal that may not speak Unicode, without letting a user's text control it."""

import re
from typing import TextIO

# Control characters, line separators, overrides of the writing direction, and lone surrogates.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(line: str) -> str:
    r"""Spell out every character that a terminal would obey.

    Examples
    --------
    >>> print(printable("Ünal\x1b[2J"))
    Ünal\x1b[2J
    """
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], line)


def write(text: str, stream: TextIO | None) -> None:
    """Write lines, escaping what the stream's encoding lacks. A stream that was closed is None."""
    if stream is not None:
        encoding = stream.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
