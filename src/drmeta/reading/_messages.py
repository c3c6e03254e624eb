"""What a reading tells the user: warnings, open questions, and flags that can be pasted into a shell.

In a message, a space always follows a flag: a full stop or a comma would be pasted with it.
"""

import re
import shlex
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import ParamSpec, TypeVar

import numpy as np

from drmeta.errors import InputError
from drmeta.prepare import RowError

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class OpenQuestions(InputError):
    """All that must be settled, with a line for each choice, and what was `assumed` about the file."""

    def __init__(self, questions: Sequence[str], assumed: Sequence[str] = ()) -> None:
        self.questions, self.assumed = tuple(dict.fromkeys(questions)), tuple(assumed)
        super().__init__(self.questions, self.assumed)

    def __str__(self) -> str:
        if len(self.questions) == 1:
            return "\n".join([self.questions[0].replace("\n", "\n  "), *self.assumed])
        numbered = (f"{n}. {text}".replace("\n", "\n     ") for n, text in enumerate(self.questions, 1))
        return "\n".join([f"There are {len(self.questions)} things to settle.", *numbered, *self.assumed])


@dataclass(frozen=True)
class Notes:
    """Lists that only grow. Nothing that is decided later depends on a warning."""

    warnings: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)  # to be shown beside the answer
    dropped: list[int] = field(default_factory=list)  # the numbers of the rows that could not be used

    def warn(self, text: str) -> None:
        """Note something that was assumed or left out."""
        self.warnings.append(as_sentence(text))

    def disclose(self, text: str) -> None:
        """Warn beside the answer, as when a flag overrules a header. Below it would be too late."""
        self.warnings.append(text)
        self.assumptions.append(text)

    def ask(self, text: str) -> None:
        """Note a question, and carry on to find the others."""
        self.questions.append(text)

    def extend(self, other: "Notes") -> None:
        """Take over the notes of a trial."""
        self.warnings.extend(other.warnings)
        self.questions.extend(other.questions)
        self.assumptions.extend(other.assumptions)
        self.dropped.extend(other.dropped)

    def attempt(
        self, step: Callable[_Arguments, _Result], *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> _Result | None:
        """Run a step. If it cannot go on, note its question and return None. A RowError is for `sift`."""
        try:
            return step(*args, **kwargs)
        except RowError:
            raise
        except InputError as error:
            self.ask(str(error))
            return None


def quoted(text: str) -> str:
    """Quote a user's text on one line and at a readable length."""
    text = " ".join(text.split())
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def listed(items: Iterable[str], most: int = 8) -> str:
    """Join the first few items, and count the rest."""
    items = list(items)
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def argument(value: object) -> str:
    """Write a value as one word of a command."""
    if isinstance(value, float):
        return np.format_float_positional(value, trim="-")
    # A leading hyphen would be taken for a flag. The reader ignores the space that prevents this.
    return f" {value}" if str(value).startswith("-") else str(value)


def flag(name: str, *values: object) -> str:
    """Write one flag on one line. Names and values are found again despite the changed spacing."""
    return " ".join([f"--{name}", *(_for_shell(argument(_one_line(value))) for value in values)])


def _one_line(value: object) -> object:
    if not isinstance(value, str):
        return value
    return " ".join("".join(c if c.isprintable() else " " for c in value).split())


def _for_shell(word: str) -> str:
    """Double quotes are used where they are safe, since Windows knows no others."""
    single = shlex.quote(word)
    return f'"{word}"' if single != word and not re.search(r'["$`\\]|!(?!=)', word) else single


def choices(question: str, offers: Iterable[tuple[str, str]], most: int = 8) -> str:
    """Follow a question with a line for each choice: its flags, then its consequence in brackets."""
    lines = [f"{flags} ({consequence})" for flags, consequence in offers]
    more = [f"and {len(lines) - most:,} more"] if len(lines) > most else []
    return "\n".join([question, *lines[:most], *more])


def as_sentence(question: str) -> str:
    """Run a question and its choices together, for a warning."""
    first, *lines = question.split("\n")
    return f"{first} {'; '.join(lines)}." if lines else first
