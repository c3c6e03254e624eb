"""Whichever choice is followed, no message leads back to one that came before it."""

import itertools
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from study_tables import (
    CLEAN,
    FIXTURES,
    INPUTS,
    LOWER,
    UPPER,
    USUAL_FLAGS,
    read_with,
    save,
)

from drmeta import InputError

PLACEHOLDER = re.compile(r"\b(?:COL|FILE|NAME|LABEL|VALUE)\b|\b(?:E1|A B|M1|R N|E N)\b")
# A choice that is the user's own to fill in is followed with these.
FILLED = {"WEAKEST STRONGEST": "-100 100", "=NUMBER": "=0.5"}
DEEPEST = 8


def questions(path, flags):
    try:
        read_with(path, shlex.join(itertools.chain(*flags)))
    except InputError as error:
        return list(getattr(error, "questions", [str(error)]))
    return []


def split(text):
    """Each flag in a text, with its values."""
    for blank, value in FILLED.items():
        text = text.replace(blank, value)
    words = shlex.split(text)
    starts = [i for i, word in enumerate(words) if word.startswith("--")]
    return [tuple(words[i:j]) for i, j in itertools.pairwise([*starts, len(words)])]


def moves(question):
    """Each choice in a question, as the flags to add and the names of those to leave out."""
    first, *lines = question.split("\n")
    for line in lines:
        choice = re.match(r"""((?:"[^"]*"|'[^']*'|[^"'(])*) \(""", line)
        if choice and line.startswith("--") and not PLACEHOLDER.search(choice[1]):
            yield split(choice[1]), []
    for added, replaced in re.findall(
        r"(?:[Aa]dd|give) (--log|--same-measure|--decimal \w+|--score-range WEAKEST STRONGEST) "
        r"(?:in place of (--[a-z-]+))?",
        first,
    ):
        yield split(added), [replaced] if replaced else []
    for name in re.findall(r"[Ll]eave out (--[a-z-]+)", first):
        yield [], [name]


def walk(path, flags, trail=(), offered=frozenset(), done=None):
    """Follow every choice of the first question that has any, and return the number of readings."""
    done = set() if done is None else done
    done.add(frozenset(flags))
    asked = questions(path, flags)
    story = f"{path.name} with {flags} after {trail}"
    assert len(trail) < DEEPEST, story
    assert not set(asked) & set(trail), f"A question came back: {story}"
    for question in asked:
        undone = {name for _, names in moves(question) for name in names}
        assert not undone & offered, f"Advice was taken back by {question!r}: {story}"
    for question in [one for one in asked if any(moves(one))][:1]:
        for added, dropped in moves(question):
            after = [flag for flag in flags if flag[0] not in dropped] + added
            assert set(after) != set(flags), f"{question!r} advises what was done: {story}"
            if frozenset(after) not in done:
                walk(path, after, (*trail, question), offered | {flag[0] for flag in added}, done)
    return len(done)


@pytest.mark.parametrize(
    "path",
    [x for x in FIXTURES if x.stem != "many_full_sheets"],
    ids=lambda path: f"{path.parent.name}/{path.name}",
)
@pytest.mark.ci_only
def test_no_choice_leads_back_for_any_fixture(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    for start in dict.fromkeys(["", "--log", "--show-ratios", *USUAL_FLAGS.get(path, [])]):
        walk(path, split(start))


def test_the_walk_follows_the_choices():
    assert walk(INPUTS.parent / "tables/mixed_or_smd.csv", []) >= 5


@pytest.mark.parametrize("header", ["Effect", "OR", "log OR", "HR (log-rank)", "SMD", "OR (log scale)"])
@pytest.mark.parametrize("measure", [None, "OR", "log OR", "SMD"])
def test_no_choice_leads_back_whatever_the_words_and_the_numbers_say_of_the_scale(tmp_path, header, measure):
    numbers = pd.DataFrame({header: CLEAN.yi, "Lower": LOWER, "Upper": UPPER})
    rest = CLEAN[["study", "dr"]].assign(**({"Measure": measure} if measure else {}))
    for values in numbers, numbers + 2, np.exp(numbers):
        for columns in values, values[[header]].assign(SE=CLEAN.sei):
            path = save(tmp_path, pd.concat([columns, rest], axis=1))
            for start in "", "--log":
                walk(path, split(start))
