"""The rule of ownership: replace or delete a file only if you can tell that you made it.

A job of the build owns the outputs that its rule declares. Any other run notes what it writes in a hidden
list in the same folder, and replaces a file only if that list has its name and its present hash.
`provenance.publishing` has the other half of the rule: publish only what the project declares.
"""

from __future__ import annotations

import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

JOB = "DRMETA_JOB"
"""The variable that is set in a job of the build, and in its kernel."""
_MADE = ".drmeta-made"


class RefusalError(Exception):
    """A notebook cannot go on, for a reason that the message gives in full."""

    def _render_traceback_(self) -> list[str]:
        return [str(self)]  # IPython shows this in place of a traceback


def sha256(path: str | Path) -> str | None:
    """The file's hash, or None if there is no such file."""
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        return None


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` if the block finishes and the rule allows it."""
    from drmeta.reporting import replacing  # verify and trace must do without drmeta

    path, by_hand = Path(path), JOB not in os.environ
    made = path.with_name(_MADE)
    known = made.read_bytes().splitlines() if by_hand and made.exists() else []
    if by_hand and os.path.lexists(path) and _line(path, path.name) not in known:
        raise RefusalError(
            f"{path} is already there, and is not as an earlier run left it, so it was not replaced. "
            "Choose another folder, or move that file away."
        )
    with replacing(path) as scratch:
        yield scratch
        # Noted first, and by appending, so that neither a kill nor a second run loses the claim.
        if by_hand and (line := _line(scratch, path.name)) not in known:
            with made.open("ab") as file:
                file.write(line + b"\n")


def _line(content: Path, name: str) -> bytes:
    return os.fsencode(f"{sha256(content)}  {name}")


def copy_file(source: str | Path, path: str | Path) -> None:
    """Write a copy of `source`."""
    with atomic(path) as scratch:
        shutil.copyfile(source, scratch)


def write_text(text: str, path: str | Path) -> None:
    """Write UTF-8 text with Unix line ends."""
    with atomic(path) as scratch:
        scratch.write_bytes(text.encode())


def write_table(frame: pd.DataFrame, path: str | Path) -> None:
    """Write a CSV file without the index, to eight significant digits."""
    write_text(frame.to_csv(index=False, float_format="%.8g", lineterminator="\n"), path)
