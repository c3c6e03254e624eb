import multiprocessing

import pytest
from warm import WarmProject


def warm(project):
    """The same copy, with quicker builds where processes can be forked."""
    return WarmProject(project.root) if "forkserver" in multiprocessing.get_all_start_methods() else project


@pytest.fixture
def miniature(miniature):
    return warm(miniature)


@pytest.fixture
def project(project):
    return warm(project)


@pytest.fixture
def paper_copy(paper_copy):
    return warm(paper_copy)
