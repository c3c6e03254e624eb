"""Check that a PDF says what the build in outputs/ says: python -m drmeta_paper.workflow.pdf_drift [PDF].

The PDF carries the text that it was printed from and the tables behind it, so the check needs no browser.
Words and typed numbers must be equal. So must computed numbers, unless the tables show that the two builds
ran on different processors; `_leeway` says how far each may then move.
"""

from __future__ import annotations

import argparse
import io
import math
import re
import sys
import tempfile
from collections.abc import Iterator
from enum import Enum
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pandas as pd

from drmeta_paper.artifacts import write_text
from drmeta_paper.book.build import BOOK
from drmeta_paper.book.pdf import PDF
from drmeta_paper.book.pdf.binding import UnboundError, bound_content
from drmeta_paper.book.pdf.content import Content, read_content
from drmeta_paper.book.pdf.manuscript import read_manuscript
from drmeta_paper.provenance.records import ProvenanceError, Record, lineage, read_jobs
from drmeta_paper.workflow import drift

_NUMBER = re.compile(r"(?:(?<![\w.])[-−+])?\d+(?:,\d{3})*(?:\.(\d+))?(?:e([-−+]?\d+))?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|[^\W\d]+|\S")


class _Leeway(Enum):
    NONE = "none"
    LAST_DIGIT = "last digit"
    ANY = "any"


def differences(printed: Content, built: Content, records: list[Record]) -> list[str]:
    """A line for each table that differs beyond noise, and for the first difference in each chapter."""
    found = _table_differences(printed, built)
    leeway = {} if found else _leeway(printed, built, records)
    if list(printed.text) != list(built.text):
        found.append("The chapters, or their order, differ.")
    for name in filter(printed.text.__contains__, built.text):
        old, new = list(_tokens(printed.text[name])), list(_tokens(built.text[name]))
        for place, ((_, before), (origin, after)) in enumerate(zip_longest(old, new, fillvalue=("", ""))):
            if before != after and not _is_noise(before, after, leeway.get(origin, _Leeway.NONE)):
                found.append(
                    f"{name}: the PDF has {_around(old, place)}; the build has {_around(new, place)}"
                )
                break
    return found


def _table_differences(printed: Content, built: Content) -> list[str]:
    if odd := sorted(printed.tables.keys() ^ built.tables.keys()):
        return [f"{name}: only one of the PDF and the build has it" for name in odd]
    with tempfile.TemporaryDirectory() as folder:
        sides = Path(folder, "printed"), Path(folder, "built")
        for side, content in zip(sides, (printed, built), strict=True):
            for name, table in content.tables.items():
                write_text(table, side / "tables" / Path(name).name)
        return list(drift.differences(*sides))


def _leeway(printed: Content, built: Content, records: list[Record]) -> dict[str, _Leeway]:
    """How far the numbers of each job may move, given that the tables differ by noise at most.

    Equal tables allow nothing. Otherwise a number may round the other way. Where a job rests on a table that
    moved by more than rounding, as the single start's do, its numbers are held by the tables alone, provided
    that its notebook is the one that the PDF was made from.
    """
    changed = {name for name, table in built.tables.items() if table != printed.tables[name]}
    moved = {name for name in changed if _has_moved(printed.tables[name], built.tables[name])}
    leeway = {}
    for job in records if changed else []:
        noisy = any(moved & earlier.outputs.keys() for earlier in lineage(job, records))
        unedited = printed.notebooks.get(job.name) == built.notebooks.get(job.name)
        leeway[job.name] = _Leeway.ANY if noisy and unedited else _Leeway.LAST_DIGIT
    return leeway


def _has_moved(before: str, after: str) -> bool:
    old, new = (pd.read_csv(io.StringIO(table)).select_dtypes("number") for table in (before, after))
    return not np.allclose(old, new, rtol=drift.RELATIVE, atol=drift.ABSOLUTE, equal_nan=True)


def _is_noise(before: str, after: str, leeway: _Leeway) -> bool:
    old, new = _NUMBER.fullmatch(before), _NUMBER.fullmatch(after)
    if leeway is _Leeway.NONE or not old or not new:
        return False
    if leeway is _Leeway.ANY:
        return True
    # A whole number is a count, which rounding does not change.
    unit = min(10 ** (_value(n[2] or "0") - len(n[1])) if n[1] else 0 for n in (old, new))
    # A check's worst error can be all rounding, so that no digit of it survives another processor.
    return math.isclose(_value(before), _value(after), rel_tol=0, abs_tol=max(1.001 * unit, drift.ABSOLUTE))


def _value(number: str) -> float:
    return float(number.replace("−", "-").replace(",", ""))


def _tokens(passages: list[list[str]]) -> Iterator[tuple[str, str]]:
    """Each word, number and mark, after its origin."""
    for origin, words in passages:
        yield from ((origin, token[0]) for token in _TOKEN.finditer(words))


def _around(tokens: list[tuple[str, str]], place: int) -> str:
    return '"' + " ".join(token for _, token in tokens[max(place - 6, 0) : place + 5]) + '"'


def main(arguments: list[str] | None = None) -> int:
    """Exit with 1 if the PDF is out of date, and with 2 if there is no default build to compare it with."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pdf", nargs="?", type=Path, default=PDF)
    pdf = parser.parse_args(arguments).pdf
    try:
        records, manuscript = read_jobs(), read_manuscript(BOOK)
        built = read_content(manuscript)
    except (ProvenanceError, FileNotFoundError) as error:
        print(f"There is no whole build to compare {pdf} with. {error}", file=sys.stderr)
        return 2
    if manuscript.notice:
        print(f"Only a default build can check {pdf}. {manuscript.notice}", file=sys.stderr)
        return 2
    try:
        found = differences(bound_content(pdf), built, records)
    except UnboundError as error:
        found = [str(error)]
    advice = f"{pdf} is out of date. Build the pdf target, and commit the result."
    print("\n".join([*found, advice]) if found else f"{pdf} says what this build says.")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
