"""Write to a terminal that may not speak Unicode, without letting a user's text control it."""

import errno
import os
import re
import shutil
import sys
import textwrap
from pathlib import Path
from typing import TextIO

from drmeta.errors import InputError

# Control characters, line separators, overrides of the writing direction, and lone surrogates.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# A quotation, a flag with its values or a p-value, any of which is better kept on one line.
_QUOTED = r""""[^"\n]*"|(?<![^ =])'[^'\n]*'"""
_PHRASE = re.compile(rf"--\S+(?: (?:{_QUOTED}|-?[\d.]+))*|{_QUOTED}|\b(?:p|gamma) [=<>] ")


def printable(line: str) -> str:
    r"""Spell out every character that a terminal would obey.

    Examples
    --------
    >>> print(printable("Ünal\x1b[2J"))
    Ünal\x1b[2J
    """
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], line)


def warning_lines(warnings: list[str]) -> str:
    """One line for each warning."""
    return "".join(f"Warning: {printable(warning)}\n" for warning in warnings)


def fitted_to(stream: TextIO | None, text: str) -> str:
    """Break long lines between words for a terminal. In a pipe they stay whole, to be searched."""
    if stream is None or not stream.isatty():
        return text
    width = min(shutil.get_terminal_size().columns, 100)
    lines = []
    for line in text.split("\n"):
        tied = _PHRASE.sub(lambda found: found[0].replace(" ", "\0"), line)
        indent = "    " if line.startswith(" ") else "  "
        lines.append(
            textwrap.fill(
                tied, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
            )
        )
    return "\n".join(lines).replace("\0", " ")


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
        # A pipe's reader may have seen enough, as with `| head`. Windows calls that an invalid argument.
        closed = isinstance(error, BrokenPipeError) or (sys.platform, error.errno) == ("win32", errno.EINVAL)
        if not closed:
            raise InputError(f"Cannot write the results: {error.strerror}.") from None
