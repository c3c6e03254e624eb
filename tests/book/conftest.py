import os
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def book(request):
    """The folder of a small book's pages, or of the built book that BOOK names."""
    given = os.environ.get("BOOK")
    return Path(given).resolve() if given else request.getfixturevalue("built").root / "outputs/book"
