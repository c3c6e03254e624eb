"""The studies of clean.csv, and ways to save them again, for the tests of reading."""

import inspect
import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from drmeta import InputError
from drmeta.cli._arguments import parse
from drmeta.reading import read_studies

INPUTS = Path(__file__).parent / "data" / "inputs"
TABLES = INPUTS.parent / "tables"
SHEETS, MISREAD = INPUTS.parent / "sheets", INPUTS.parent / "sheets" / "misread"
STUCK, DOUBTS = SHEETS / "stuck", SHEETS / "doubts"
TEXT = (INPUTS / "clean.csv").read_text()
CLEAN = pd.read_csv(INPUTS / "clean.csv")
ROWS = [list(CLEAN.columns), *CLEAN.to_numpy().tolist()]
LOWER, UPPER = CLEAN.yi - 1.959964 * CLEAN.sei, CLEAN.yi + 1.959964 * CLEAN.sei
FIXTURES = sorted(
    path
    for folder in (INPUTS, TABLES, SHEETS, MISREAD, STUCK, DOUBTS, INPUTS.parent / "formats")
    for path in folder.iterdir()
    if path.suffix not in ("", ".py") and path.name != "expected.csv"
)
USUAL_FLAGS = {}  # for each table, the flags that read it rightly
for _folder in TABLES, SHEETS, MISREAD:
    for _row in pd.read_csv(_folder / "expected.csv").fillna("").itertuples():
        USUAL_FLAGS.setdefault(_folder / _row.file, []).append(_row.flags)


def save(folder, content, name="studies.csv"):
    """Write bytes, text or a DataFrame, and return the path."""
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False, lineterminator="\n")
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def save_workbook(folder, edit=None, **sheets):
    """Write sheets of rows, by default the clean studies; `edit` may change the first sheet."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in (sheets or {"Data": ROWS}).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book.worksheets[0])
    book.save(folder / "studies.xlsx")
    return folder / "studies.xlsx"


def assert_clean(studies, *recorded, tolerance=1e-12):
    """The numbers are those of clean.csv, and the record holds each phrase given."""
    np.testing.assert_allclose(studies.effect, CLEAN.yi, rtol=tolerance)
    np.testing.assert_allclose(studies.variance, CLEAN.sei**2, rtol=tolerance)
    np.testing.assert_allclose(studies.score, CLEAN.dr, rtol=tolerance)
    for phrase in recorded:
        assert phrase in " ".join(studies.record)


def read_with(path, flags=""):
    """Read a file as the command line does, with flags as a shell would split them."""
    arguments = vars(parse(["fit", str(path), *shlex.split(flags)]))
    keywords = inspect.signature(read_studies).parameters
    return read_studies(path, **{name: value for name, value in arguments.items() if name in keywords})


def refusal(path, flags=""):
    """The message with which a reading is refused."""
    with pytest.raises(InputError) as caught:
        read_with(path, flags)
    return str(caught.value)


def question(source, **options):
    """The same, with keywords."""
    with pytest.raises(InputError) as caught:
        read_studies(source, **options)
    return str(caught.value)


def despite(doubt, source, evidence="", **options):
    """The studies that --as-given lets through, having checked that they are a question without it."""
    message = question(source, **options)
    assert f"--as-given {doubt} " in message
    assert evidence in message
    studies = read_studies(source, **options, as_given=doubt)
    assert f"--as-given {doubt} " in " ".join(studies.record)
    return studies


def offered(message, name, values=1):
    """Every use of a flag in a message, cut out as someone would copy it."""
    word = r"""(?:"[^"]*"|'[^']*'|[^\s"'])+"""
    return re.findall(rf"--{name}(?: {word}){{{values}}}", message)
