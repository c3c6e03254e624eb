"""Stata's files, with value labels in the place of their codes."""

import io
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import pandas as pd

from drmeta.prepare._checks import plain
from drmeta.reading.cells._grid import MAX_ROWS, Grid, Labelled, Stored, from_frame, to_cell
from drmeta.reading.cells._numbers import CODES, is_missing
from drmeta.reading.cells._workbook import through

STATA = re.compile(rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\x00")


@through("pandas")
def read_stata(data: bytes) -> Grid:
    """Return the cells of a Stata file. Its years, and its other dates, stay the numbers that it holds."""
    # pandas would make words of a column for one label, and refuse the file for a repeated one.
    file = io.BytesIO(data)
    with pd.read_stata(file, iterator=True, convert_categoricals=False, convert_dates=False) as reader:
        frame = reader.read(MAX_ROWS + 1)
        sets, set_of = reader.value_labels(), _label_sets(data, frame.shape[1])
    categorical = set()
    for position, (name, column) in enumerate(frame.items()):
        if column.dtype == "float32":  # as Stata shows it: 0.2, not 0.20000000298
            frame[name] = column = column.astype(str).astype(float)
        codes = sorted(column.dropna().unique()) if (labels := sets.get(set_of[position])) else []
        if cells := _labelled(codes, labels or {}):
            frame[name] = pd.Series([cells.get(code, code) for code in column], column.index, dtype=object)
            # Labels on a scale's ends, or on every other point, leave it a scale.
            in_a_row = any(one in cells and other in cells for one, other in pairwise(codes))
            if len(cells) == len(codes) or (in_a_row and 2 * len(cells) > len(codes)):
                categorical.add(position)
    return replace(from_frame(frame), categorical=frozenset(categorical))


def _label_sets(data: bytes, count: int) -> list[str]:
    """Name each variable's set of labels, which pandas keeps to itself. See Stata's `help dta`."""
    if data.startswith(b"<"):
        names = data.partition(b"</value_label_names>")[0].rpartition(b"<value_label_names>")[2]
    else:  # they follow the header, and the variables' types, names, order and formats
        header, width = 109 if data[0] > 105 else 60, 33 if data[0] > 108 else 9
        start = header + 2 + count * (1 + width + 2 + (49 if data[0] > 113 else 12))
        names = data[start : start + count * width]
    width = len(names) // count
    encoding = "utf-8" if width > 33 else "latin-1"
    return [names[at : at + width].partition(b"\0")[0].decode(encoding) for at in range(0, len(names), width)]


def _labelled(codes: Sequence[Any], labels: Mapping[Any, str]) -> dict[Any, str]:
    """Return a distinct cell for each code that has a label. Unless all have one, they stay numbers too."""
    cells = {code: text for code in codes if (text := to_cell(labels.get(code)))}
    uses = Counter(map(plain, cells.values()))
    for code, text in cells.items():
        if is_missing(text):
            continue
        cells[code] = f"{text} ({to_cell(code)})" if uses[plain(text)] > 1 else text
        if len(cells) < len(codes) and abs(code) not in CODES:
            cells[code] = cell = Labelled(cells[code])
            cell.number = Stored(to_cell(code))
    return cells
