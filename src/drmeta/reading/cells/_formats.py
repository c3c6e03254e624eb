"""Open a path or a DataFrame, tell its format by its content, and choose its sheet."""

import hashlib
import io
import os
import re
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from drmeta.errors import InputError
from drmeta.prepare._checks import plain, type_of
from drmeta.reading._messages import flag, listed, quoted
from drmeta.reading.cells._grid import MAX_BYTES, MAX_UNPACKED_BYTES, Grid, Sheet, from_frame
from drmeta.reading.cells._headers import HEADER_SEARCH, recognised
from drmeta.reading.cells._ods import read_ods
from drmeta.reading.cells._stata import STATA, read_stata
from drmeta.reading.cells._text import read_text
from drmeta.reading.cells._workbook import read_xls, read_xlsx, through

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
        content = _read_archive(data)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        content = read_xls(data)
    else:
        content = read_stata(data) if STATA.match(data) else read_text(data, encoding, names)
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


@through("zipfile")
def _read_archive(data: bytes) -> list[Sheet]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    # zipfile never unpacks more than the size that a member declares, so the declaration can be trusted.
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"The workbook is too large: the limit is {MAX_UNPACKED_BYTES // 10**6} MB once unpacked. "
            "Save the sheet of studies alone, or as CSV."
        )
    for name in archive.namelist():
        if name == "content.xml":
            return read_ods(archive.open(name))
        if re.fullmatch(r"xl/workbook\d*\.xml", name):
            return read_xlsx(archive, name)
    raise InputError("This is an .xlsb, Numbers, Word or zip file. Save the table as xlsx or CSV.")


def likely_sheets(sheets: Sequence[Sheet], names: Sequence[str]) -> list[Sheet]:
    """Return the visible sheets that may hold the table."""
    tops = {sheet: sheet.read(HEADER_SEARCH).rows.values() for sheet in sheets if sheet.visible}
    filled = [sheet for sheet, top in tops.items() if top]
    tables = [sheet for sheet in filled if any(recognised(row, names) >= 2 for row in tops[sheet])]
    return tables or filled or list(tops)[:1] or list(sheets[:1])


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
    likely = likely_sheets([s for s in sheets if plain(s.name) != plain(skip)] or sheets, names)
    if likely[1:]:
        offers = " or ".join(flag(option, sheet.name) for sheet in likely[:12])
        raise InputError(f"The table could be on sheets {_titles(likely)}. Add {offers} to choose.")
    grid = likely[0].read(None) if likely else Grid({})
    note = f"Read sheet {_titles(likely)}, the only one that seems to hold the table. See --{option}."
    return replace(grid, assumed=(note,)) if sheets[1:] else grid


def _titles(sheets: Sequence[Sheet]) -> str:
    return listed(quoted(sheet.name) for sheet in sheets)
