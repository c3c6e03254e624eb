"""``python -m drmeta`` is the ``drmeta`` command."""

import sys

from drmeta.cli import main

if __name__ == "__main__":
    sys.exit(main())
