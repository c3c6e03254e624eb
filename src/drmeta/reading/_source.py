"""Open a path or a DataFrame, and tell its format by its content."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from drmeta.errors import InputError
from drmeta.reading._grid import MAX_BYTES, Grid, from_frame
from drmeta.reading._text import read_text

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel (.xls) or password-protected workbook",
    b"%PDF": "a PDF file",
    b"\x1f\x8b": "a compressed (gzip or R data) file",
    b"PAR1": "a Parquet file",
    b"$FL2": "an SPSS file",
    b"<stata_dta>": "a Stata file",
}


def load(
    source: object,
    names: Sequence[str],
    sheet: str | None,
    encoding: str | None,
    *,
    flag: str = "--sheet",
    skip: str | None = None,
) -> tuple[Grid, str, str]:
    """Return the source's cells, name and hash. `flag` chooses its sheet, which must not be `skip`."""
    if isinstance(source, pd.DataFrame):
        grid, origin = from_frame(source), "DataFrame"
        data = ascii(grid.rows).encode()
    elif isinstance(source, str | os.PathLike):
        path = located(source)
        data = _bytes(path)
        origin = path.name.encode(errors="replace").decode()  # a file's name need not be valid Unicode
        if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            from drmeta.reading._workbook import read_workbook  # openpyxl is slow to import

            grid = read_workbook(data, sheet, names, flag, skip)
        else:
            grid = read_text(data, encoding, names)
    else:
        raise InputError(f"The source must be a path or a DataFrame, not a {type(source).__name__}.")
    if sheet is not None and "sheet" not in grid.settings:
        raise InputError(f"{flag} applies only to xlsx workbooks.")
    return grid, origin, hashlib.sha256(data).hexdigest()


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
