"""What a reading tells the user: open questions, records, and flags that can be pasted into a shell.

In a message, a space always follows a flag: a full stop or a comma would be pasted with it.
"""

import re
import shlex
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import ParamSpec, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from drmeta.errors import InputError
from drmeta.prepare import RowError

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# The words that --as-given takes, each with what the user then says of the table.
DOUBTS = {
    "above": "the numbers above the header are no studies",
    "blank": "an empty cell does not repeat the one above it",
    "cells": "every cell stands under its own header",
    "code": "a value such as 999 is a real one",
    "combined": "the rows of a study belong together, though they differ in year or include a baseline",
    "counts": "counts that are not whole numbers are right",
    "disagreement": "the columns that were used are right where others disagree",
    "header": "the columns hold what the flags say, whatever their headers",
    "hidden": "hidden rows are studies too",
    "log-se": "the standard errors or variances are those of the logarithms",
    "lopsided": "intervals that are not centred on their effects are right",
    "marked": "no column marks rows to leave out",
    "order": "the columns were named in the right order",
    "outcomes": "the outcomes belong in one analysis",
    "pooled": "a row labelled like a pooled result is a study",
    "range": "the scores are on the scale of --score-range",
    "ratio-se": "the standard errors or variances are those of the ratios themselves",
    "scale": "the effects are on the scale on which they were read",
    "varying": "a score that varies within a study is to be averaged",
    "where": "a condition that holds in every row is meant",
}


class Fault(str):
    """Why a row is set aside. A report gives only the `reason`, which completes "2 rows" and quotes no cell.

    A fault without a reason must be corrected, and one with a `doubt` may be overruled by that word.
    """

    reason: str
    doubt: str

    def __new__(cls, text: str, reason: str = "", doubt: str = "") -> Self:
        fault = super().__new__(cls, text)
        fault.reason, fault.doubt = reason, doubt
        return fault


Faults = dict[int, str]  # by the position of a row; a plain string is for impossible data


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
    """What has been noticed so far. The `record` goes into reports, so it names nothing that went unused."""

    as_given: Collection[str] = ()
    questions: list[str] = field(default_factory=list)
    record: list[str] = field(default_factory=list)
    aside: dict[int, str] = field(default_factory=dict)  # by the number of a row, why it cannot be used

    def ask(self, text: str) -> None:
        """Note a question, and carry on to find the others."""
        self.questions.append(text)

    def settled(self, doubt: str) -> bool:
        """Whether the user has answered a doubt that arose. If so, that is recorded."""
        if doubt in self.as_given:
            self.record.append(f"As {flag('as-given', doubt)} says, {DOUBTS[doubt]}.")
        return doubt in self.as_given

    def doubt(self, doubt: str, evidence: str, offers: Iterable[tuple[str, str]] = ()) -> None:
        """Ask, unless the user has said that the table is right on this point."""
        if not self.settled(doubt):
            offers = [*offers, (flag("as-given", doubt), DOUBTS[doubt])]
            self.ask(choices(f"{evidence} Correct the table, or give:", offers, len(offers)))

    def doubt_rows(self, doubt: str, rows: ArrayLike, text: str, reason: str) -> Faults:
        """Return a fault for each row that a mask marks, unless the user has said that they are right."""
        found = np.flatnonzero(rows).tolist()
        return dict.fromkeys(found, Fault(text, reason, doubt)) if found and not self.settled(doubt) else {}

    def extend(self, other: "Notes", prefix: str = "") -> None:
        """Take over the notes of a trial, or those on another table."""
        self.questions.extend(prefix + text for text in other.questions)
        self.record.extend(prefix + text for text in other.record)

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


def row_numbers(numbers: Iterable[int]) -> str:
    """Point to rows without their labels, which a record must not show."""
    return listed((f"row {number}" for number in numbers), 100)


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
