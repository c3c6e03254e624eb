"""Compare two sets of results, allowing for the noise between processors."""

from collections.abc import Iterator, Set
from pathlib import Path

import numpy as np
import pandas as pd

from drmeta_paper.ledger.entries import FROM_AUDIT

# Processors differ in the last bit of exp and of a vector sum. The solver stops within about 1e-8.
RELATIVE, ABSOLUTE = 1e-5, 1e-7
# These count the very fits that another processor changes, so two builds are close to independent runs.
_SHORTFALLS = {"missed", "shortfall_mean", "rmse_vs_baseline", "gamma_vs_baseline"}


def differences(committed: Path, rebuilt: Path, names: Set[str]) -> Iterator[str]:
    """A line for each named file that only one side has, and for each column that differs beyond noise."""
    old, new = ({name for name in names if (side / name).exists()} for side in (committed, rebuilt))
    yield from (f"{name}: not rebuilt" for name in sorted(old - new))
    yield from (f"{name}: not committed" for name in sorted(new - old))
    for name in sorted(old & new):
        if name.endswith(".csv"):
            before, after = (pd.read_csv(folder / name) for folder in (committed, rebuilt))
            yield from (f"{name}: {line}" for line in _compare(before, after))
        elif name.endswith(".tex") and (committed / name).read_bytes() != (rebuilt / name).read_bytes():
            yield f"{name}: the text differs"


def look_alike(first: Path, second: Path) -> bool:
    """Whether two pictures are the same, but for smoothing and for edges that fall on the next pixel."""
    from matplotlib.image import imread
    from scipy.ndimage import maximum_filter, minimum_filter

    one, other = imread(first), imread(second)
    if one.shape != other.shape:
        return False
    near, shade = (3, 3, 1), 0.25
    return all(
        np.all((minimum_filter(a, near) - shade <= b) & (b <= maximum_filter(a, near) + shade))
        for a, b in ((one, other), (other, one))
    )


def _single_start_noise(table: pd.DataFrame, column: str) -> pd.Series:
    """How far each row's value may move because it comes from the single-start optimizer.

    On a flat likelihood the last bit decides where that optimizer stops, so another processor changes some of
    its fits outright. Its measures may move by one Monte Carlo error; what is derived from them is left free.
    """
    marks = table.filter(["optimizer", "note"]).astype(str)
    rows = marks.isin(["single_start", FROM_AUDIT]).any(axis="columns")
    if column.endswith(("mcse", "_p45", "_p55")) or column == "z":
        return rows.map({True: np.inf, False: 0.0})
    errors = 5 if column in _SHORTFALLS else 1
    return errors * rows * table.get("mcse" if column == "reproduced" else f"{column}_mcse", 0.0)


def _compare(before: pd.DataFrame, after: pd.DataFrame) -> Iterator[str]:
    if list(before) != list(after) or len(before) != len(after):
        yield "the rows or columns differ"
        return
    for column in before.columns.drop("note", errors="ignore"):  # a note only restates other tables
        old, new = before[column], after[column]
        if old.dtype.kind in "if" and new.dtype.kind in "if":
            allowed = np.fmax(_single_start_noise(before, column), _single_start_noise(after, column))
            same = np.isclose(old, new, rtol=RELATIVE, atol=ABSOLUTE, equal_nan=True)
            same |= (abs(old - new) <= allowed).to_numpy()
        else:
            same = ((old == new) | (old.isna() & new.isna())).to_numpy()
        if not same.all():
            row = int(np.argmin(same))
            yield f"{column} differs in {np.sum(~same)} rows; in line {row + 2}, {old[row]} became {new[row]}"
