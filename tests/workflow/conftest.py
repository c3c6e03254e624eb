import multiprocessing

import pytest
from warm import WarmProject


@pytest.fixture
def miniature(miniature):
    """The same copy, with quicker builds where processes can be forked."""
    return (
        WarmProject(miniature.root) if "forkserver" in multiprocessing.get_all_start_methods() else miniature
    )
