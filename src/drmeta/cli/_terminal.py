"""Write to a terminal that may not speak Unicode, without letting a user's text control it."""

import os
import re
from pathlib import Path
from typing import TextIO

from drmeta.errors import InputError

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


def warning_lines(warnings: list[str]) -> str:
    """One line for each warning, unwrapped so that a label or a flag can be searched for."""
    return "".join(f"Warning: {printable(warning)}\n" for warning in warnings)


def write(text: str, stream: TextIO | None) -> None:
    """Write text, escaping what the stream's encoding lacks. A stream that was closed is None."""
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError as error:
        # Python flushes once more as it exits, and would complain again.
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if not isinstance(error, BrokenPipeError):  # that reader has seen enough, as with `| head`
            raise InputError(f"Cannot write the results: {error.strerror}.") from None
