"""Flags that can be pasted into a shell, whatever the user's headers and cells hold.

In a message, a space always follows a flag: a full stop or a comma would be pasted with it.
"""

import re
import shlex
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np


def _quote(word: str) -> str:
    """Quote for a POSIX shell. Double quotes are used where they are safe, since Windows knows no others."""
    single = shlex.quote(word)
    return f'"{word}"' if single != word and not re.search(r'["$`\\]|!(?!=)', word) else single


def _argument(value: object) -> str:
    if isinstance(value, float):
        return np.format_float_positional(value, trim="-")
    # A leading hyphen would be taken for a flag. The reader ignores the space that prevents this.
    return f" {value}" if str(value).startswith("-") else str(value)


def flag(name: str, *values: object) -> str:
    """Write one flag of advice on one line. Names and values are found again despite the changed spacing."""
    tidy = [
        " ".join("".join(c if c.isprintable() else " " for c in value).split())
        if isinstance(value, str)
        else value
        for value in values
    ]
    return " ".join(map(_quote, [f"--{name}", *map(_argument, tidy)]))


def either(choices: Iterable[str], most: int = 8) -> str:
    """Join alternative flags."""
    choices = list(choices)
    return " or ".join(choices[:most]) + (f" (or {len(choices) - most:,} more)" if choices[most:] else "")


def arguments(options: Mapping[str, Any]) -> tuple[str, ...]:
    """Turn the checked keywords of read_studies into the command-line arguments that mean the same."""
    words: list[str] = []
    for keyword, value in options.items():
        name = "--moderator" if keyword == "moderators" else f"--{keyword.replace('_', '-')}"
        if keyword == "score_map":
            value = [f"{label}={_argument(number)}" for label, number in value.items()]
        if keyword in ("moderators", "where", "score_map"):
            words += [word for item in value for word in (name, _argument(item))]
        elif keyword == "scores_from":
            words += [name, f"./{value}" if value.startswith(("-", "~")) else value]
        elif value is True:
            words.append(name)
        else:
            words += [name, *map(_argument, value if isinstance(value, list) else [value])]
    return tuple(words)
