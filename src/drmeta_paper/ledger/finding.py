"""Find the paper's numbers from what a reader types: a number as it is printed, a place, and some words."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from drmeta_paper.paper.index import DISCUSSED, KEYS, SHARES, Entry, condition_of, method_of, place, stands_in
from drmeta_paper.provenance.records import ProvenanceError

_NUMBER = r"([-+−–]?(?:[1-9]\d{0,2}(?:,\d{3})+\b|\d*\.?\d+))(\s*%)?"
PASTED = rf"(?:.*?[\s=≈<>~])??[(\[]?{_NUMBER}(?:\s*(?:[-−–]|to)\s*{_NUMBER})?[†‡*².,;:)\]]*(?:\s+(.*))?"
"""A number or a range, amid what gets copied with it. The book's search uses this too, in JavaScript."""
_PLACE = re.compile(r"(table|section|fig)(?:ure|\.)?\s*([a-z]?\d+(?:\.\d+)*)\.?(?![^\s,:])[,:]?(.*)")
_NO_NUMBER = re.compile(r"^(appendix|proposition)|outputs[/\\]|\.[a-z]+$")
_KINDS = {"table": "Table", "section": "Section", "fig": "Figure"}


class Request(NamedTuple):
    """What was typed. Each part may be empty."""

    place: str
    numbers: list[str]
    words: list[str]


def parse(typed: str) -> Request | None:
    """The request, or None for a text that can only name a file or a proof."""
    text = " ".join(typed.lower().split()).replace("not run", "not_run")
    if found := _PLACE.fullmatch(text):
        words = {word: [] if "=" in word else _pasted(word)[0] for word in _words(found[3])}
        numbers = [number for pasted in words.values() for number in pasted]
        return Request(f"{_KINDS[found[1]]} {found[2].upper()}", numbers, [w for w in words if not words[w]])
    numbers, rest = _pasted(text)
    if _NO_NUMBER.search(text) or (not numbers and re.search("[a-z]{2}", text)):
        return None
    return Request("", numbers, _words(rest))


def _pasted(text: str) -> tuple[list[str], str]:
    """The one or two numbers, spelt as in `spellings`, and the text after them."""
    if not (found := re.fullmatch(PASTED, text)):
        return [], ""
    ends = [found[n] + ("%" if found[n + 1] else "") for n in (1, 3) if found[n]]
    return [re.sub("[−–]", "-", end).replace(",", "") for end in ends], found[5] or ""


def _words(text: str) -> list[str]:
    """Commas part words too, so that a condition's name can be pasted."""
    return re.sub(r"\s*=\s*", "=", re.sub(r"\s+%", "%", text)).replace(",", " ").split()


def is_number(text: str) -> bool:
    """Whether the text is a decimal number."""
    return bool(re.fullmatch(r"[-+]?\d*\.?\d+", text))


def spellings(value: str, measure: str = "") -> list[str]:
    """The ways in which the paper prints a value: its text gives a table's share of 0.094 as 9.4%."""
    if measure in SHARES:
        return [value, f"{Decimal(value).scaleb(2):f}%"]
    return [value, f"{value}%"] if measure.endswith("_percent") else value.split("; ")


def printing(number: str, rows: Sequence[Entry]) -> list[Entry]:
    """The rows that print the number as typed; or else with other zeros; or else with another sign or %."""

    def likeness(spelt: str) -> int:
        typed, printed = (Decimal(text.removesuffix("%")) for text in (number, spelt))
        equal = typed == printed and number.endswith("%") == spelt.endswith("%")
        return (abs(typed) == abs(printed)) + equal + (number == spelt)

    ranks = [max(map(likeness, spellings(row["value"], row["measure"]))) for row in rows]
    best = max([1, *ranks])
    return [row for row, rank in zip(rows, ranks, strict=True) if rank == best]


def find(request: Request, rows: Sequence[Entry]) -> list[Entry]:
    """The results and inputs that stand in the place and have one of the numbers, if any are given."""
    there = [row for row in rows if not request.place or stands_in(row, request.place)]
    if not request.numbers:
        return there if request.place else []
    # A section's text may repeat an entry of its table.
    table = DISCUSSED.get(request.place.replace("Section ", "s"))
    repeated = [row for row in rows if row["table"] == table]
    found = [row for one in request.numbers for row in printing(one, there) or printing(one, repeated)]
    return [row for row in rows if row in found]


def narrow(entries: Sequence[Entry], words: Sequence[str]) -> list[Entry]:
    """The entries that every word describes."""
    for word in words:
        if not (kept := [entry for entry in entries if _describes(word, entry)]):
            raise ProvenanceError("\n".join([f"No entry there has {word}. They have:", *choices(entries)]))
        entries = kept
    return list(entries)


def _describes(word: str, entry: Entry) -> bool:
    key, named, level = word.rpartition("=")
    levels = {name: entry[name] for name in (*KEYS, "measure", "verdict")}
    if not named:
        return any(_same(word, other) for other in levels.values())
    # By name, a word may also give a setting that the paper states only in its text.
    if condition := condition_of(entry):
        levels |= {name: str(x) for name, x in (condition.settings | method_of(entry)).items()}
    return _same(level, levels.get(key, ""))


def _same(typed: str, level: str) -> bool:
    if is_number(typed) and is_number(level):
        return Decimal(typed) == Decimal(level)
    return bool(level) and typed.replace("-", "_") == level.lower().replace(" ", "_")


def choices(entries: Sequence[Entry]) -> list[str]:
    """A line for each column of these entries, with its levels."""
    levels = {key: dict.fromkeys(e[key] for e in entries if e[key]) for key in (*KEYS, "measure", "verdict")}
    return [f"  {key:<12}{', '.join(found)}" for key, found in levels.items() if found]


def words_for(entry: Entry, keys: Sequence[str] = KEYS) -> list[str]:
    """The words that describe an entry within its place."""
    words = [f"{key}={entry[key]}" if is_number(entry[key]) else entry[key] for key in keys if entry[key]]
    return [*words, entry["measure"]]


def command(entry: Entry, ledger: Sequence[Entry]) -> str:
    """The command that traces this entry alone."""
    beside = [other for other in ledger if other["table"] == entry["table"]]
    varying = [key for key in KEYS if any(other[key] != entry[key] for other in beside)]
    return f'python3 audit.py trace "{place(entry["table"])}" {" ".join(words_for(entry, varying))}'
