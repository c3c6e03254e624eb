"""Find the ledger's entries from what a reader types: a printed number, or a place and some words."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal

from drmeta_paper.paper_index import KEYS, Entry, condition_of, method_of, place, stands_in
from drmeta_paper.provenance.records import ProvenanceError

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)")
_PLACE = re.compile(r"(table|section|fig)(?:ure|\.)?\s*([a-z]?\d+(?:\.\d+)*)\.?(?![^\s,:])[,:]?(.*)")
_KINDS = {"table": "Table", "section": "Section", "fig": "Figure"}


def parse(typed: str) -> tuple[str, list[str]] | None:
    """The place or the number that leads the request, and the words after it. None if neither does."""
    text = typed.lower().replace("−", "-").replace("%", "").strip()
    if found := _PLACE.fullmatch(text):
        return f"{_KINDS[found[1]]} {found[2].upper()}", _words(found[3])
    first, _, rest = text.partition(" ")
    return (first, _words(rest)) if is_number(first) else None


def _words(text: str) -> list[str]:
    """Commas part words too, so that a condition's name can be pasted."""
    return re.sub(r"\s*=\s*", "=", text).replace(",", " ").split()


def is_number(text: str) -> bool:
    """Whether the text is a decimal number."""
    return bool(_NUMBER.fullmatch(text))


def entries_at(lead: str, ledger: Sequence[Entry]) -> list[Entry]:
    """The entries of a place, or those with this number: as typed if any, else with other trailing zeros."""
    if not is_number(lead):
        return [entry for entry in ledger if stands_in(entry, lead)]
    equal = [entry for entry in ledger if Decimal(entry["value"]) == Decimal(lead)]
    if not equal:
        # The sign is what a reader most easily loses.
        nearest = min(ledger, key=lambda entry: abs(abs(Decimal(entry["value"])) - abs(Decimal(lead))))
        raise ProvenanceError(f"The ledger has no printed number {lead}. Did you mean {nearest['value']}?")
    return [entry for entry in equal if entry["value"] == lead] or equal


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
        return word == entry["value"] or any(_same(word, other) for other in levels.values())
    # By name, a word may also give a setting that the paper states only in its text.
    if condition := condition_of(entry):
        levels |= {name: str(x) for name, x in (condition.settings | method_of(entry)).items()}
    return _same(level, levels.get(key, ""))


def _same(typed: str, level: str) -> bool:
    if is_number(typed) and is_number(level):
        return Decimal(typed) == Decimal(level)
    return bool(level) and typed.replace("-", "_") == level.lower()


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
