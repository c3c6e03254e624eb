"""Open a path or a DataFrame, tell its format by its content, and choose its sheet."""

import hashlib
import io
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from drmeta.errors import InputError
from drmeta.prepare._checks import plain, type_of
from drmeta.reading._cells import MAX_BYTES, MAX_ROWS, Grid, Labelled, Sheet, Stored, from_frame, to_cell
from drmeta.reading._headers import HEADER_SEARCH, recognised
from drmeta.reading._messages import flag, listed, quoted
from drmeta.reading._numbers import CODES, is_missing
from drmeta.reading._text import read_text
from drmeta.reading._workbook import read_archive, read_with_calamine, undamaged

_STATA = re.compile(rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\x00")
_OTHER_FORMATS = {
    b"%PDF": "a PDF file",
    b"\x1f\x8b": "a compressed (gzip or R data) file",
    b"PAR1": "a Parquet file",
    b"$FL2": "an SPSS file",
}


class Opened(NamedTuple):
    """A source's name without its folder, its hash, and its cells or else its sheets."""

    name: str
    sha256: str
    content: Grid | list[Sheet]


def open_source(source: object, names: Sequence[str], encoding: str | None) -> Opened:
    """Open a source; `names` are the columns that the user asked for."""
    if isinstance(source, pd.DataFrame):
        grid = from_frame(source)
        return Opened("DataFrame", hashlib.sha256(ascii(grid.rows).encode()).hexdigest(), grid)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The source must be a path or a pandas DataFrame, not a {type_of(source)}.")
    path = located(source)
    data = _bytes(path)
    content: Grid | list[Sheet]
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        content = read_archive(data)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        content = read_with_calamine(data)
    else:
        content = _read_stata(data) if _STATA.match(data) else read_text(data, encoding, names)
    name = path.name.encode(errors="replace").decode()  # a file's name need not be valid Unicode
    return Opened(name, hashlib.sha256(data).hexdigest(), content)


def located(path: str | os.PathLike[str]) -> Path:
    """Expand a tilde, unless it is part of the file's name."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path would drop the "./" that protects a tilde)


def _bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)  # a pipe has no size to ask for
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"The file is too large: the limit is {MAX_BYTES // 10**6} MB.")
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"This is {kind}, which cannot be read. Save the table as plain xlsx or CSV.")
    return data


@undamaged("a Stata file")
def _read_stata(data: bytes) -> Grid:
    # pandas would make words of a column for one label, and refuse the file for a repeated one.
    with pd.read_stata(io.BytesIO(data), iterator=True, convert_categoricals=False) as reader:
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


def likely_sheets(sheets: Sequence[Sheet], names: Sequence[str]) -> tuple[list[Sheet], list[Sheet]]:
    """Return the visible sheets that may hold the table, and all those that hold anything."""
    tops = {sheet: sheet.read(HEADER_SEARCH).rows.values() for sheet in sheets if sheet.visible}
    filled = [sheet for sheet, top in tops.items() if top]
    tables = [sheet for sheet in filled if any(recognised(row, names) >= 2 for row in tops[sheet])]
    return tables or filled or list(tops)[:1] or list(sheets[:1]), filled


def cells_of(
    opened: Opened, names: Sequence[str], wanted: str | None, option: str = "sheet", skip: str | None = None
) -> Grid:
    """Return the cells of the sheet that the flag `option` names, or of the only likely one but `skip`."""
    if isinstance(sheets := opened.content, Grid):
        if wanted is not None:
            raise InputError(f"--{option} applies only to workbooks.")
        return sheets
    if wanted is not None:
        for sheet in sheets:
            if plain(sheet.name) == plain(wanted):
                return sheet.read(None)
        raise InputError(f"--{option} {quoted(wanted)} is not in the workbook, which has {_titles(sheets)}.")
    likely, filled = likely_sheets([s for s in sheets if plain(s.name) != plain(skip)] or sheets, names)
    if likely[1:]:
        offers = " or ".join(flag(option, sheet.name) for sheet in likely[:12])
        raise InputError(f"The table could be on sheets {_titles(likely)}. Add {offers} to choose.")
    grid = likely[0].read(None) if likely else Grid({})
    if others := [sheet for sheet in filled if sheet not in likely]:
        note = f"Read sheet {_titles(likely)}, not {_titles(others)}. Choose another with --{option}."
        return replace(grid, assumed=(note,))
    return grid


def _titles(sheets: Sequence[Sheet]) -> str:
    return listed(quoted(sheet.name) for sheet in sheets)
