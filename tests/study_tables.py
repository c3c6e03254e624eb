"""The studies of clean.csv, and ways to save them again, for the tests of reading."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

INPUTS = Path(__file__).parent / "data" / "inputs"
TEXT = (INPUTS / "clean.csv").read_text()
CLEAN = pd.read_csv(INPUTS / "clean.csv")
ROWS = [list(CLEAN.columns), *CLEAN.to_numpy().tolist()]
LOWER, UPPER = CLEAN.yi - 1.959964 * CLEAN.sei, CLEAN.yi + 1.959964 * CLEAN.sei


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


def assert_clean(studies, *warnings, tolerance=1e-12):
    """The numbers are those of clean.csv, and there is one warning for each phrase given."""
    np.testing.assert_allclose(studies.effect, CLEAN.yi, rtol=tolerance)
    np.testing.assert_allclose(studies.variance, CLEAN.sei**2, rtol=tolerance)
    np.testing.assert_allclose(studies.score, CLEAN.dr, rtol=tolerance)
    assert len(studies.warnings) == len(warnings), studies.warnings
    for phrase, warning in zip(warnings, studies.warnings, strict=True):
        assert phrase in warning
