import multiprocessing

import pytest
from warm import WarmProject


@pytest.fixture(scope="session")
def warm():
    """Gives the same copy, with quicker builds where processes can be forked."""
    forks = "forkserver" in multiprocessing.get_all_start_methods()
    return lambda project: WarmProject(project.root) if forks else project


@pytest.fixture
def miniature(miniature, warm):
    return warm(miniature)


@pytest.fixture
def project(project, warm):
    return warm(project)


@pytest.fixture
def paper_copy(paper_copy, warm):
    return warm(paper_copy)
