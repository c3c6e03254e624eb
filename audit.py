"""Audit this folder's outputs with nothing installed: python3 audit.py verify, or trace 0.02516."""

import sys
from pathlib import Path

if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("This needs Python 3.11 or newer.")
    sys.dont_write_bytecode = True
    for stream in (sys.stdout, sys.stderr):  # as under ./run: the locale may be unable to spell the folder
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    root = Path(__file__).resolve().parent
    sys.path.insert(0, str(root / "src"))
    from drmeta_paper.__main__ import main

    sys.exit(main(root=root))
