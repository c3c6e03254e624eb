"""Audit the outputs with nothing installed: python3 audit.py verify, or python3 audit.py trace PATH."""

import sys
from pathlib import Path

if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("This needs Python 3.11 or newer.")
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(Path(__file__).resolve().parent / "src"))
    from drmeta_paper.__main__ import main

    sys.exit(main())
