import os

import pytest
from project import Project

# The brute-force searches make thousands of tiny matrix calls, which BLAS threads only slow down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Send the tests that need the project's build to one process, so that it is built once."""
    for item in items:
        if "built" in item.fixturenames or "book" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("built"))


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """The whole project, built once on a small configuration. Tests must not change it."""
    project = Project.small(tmp_path_factory.mktemp("built"))
    project.build()
    return project


@pytest.fixture
def project(built, tmp_path):
    """A copy of that build, to change at will."""
    return built.copy(tmp_path)


@pytest.fixture(scope="session")
def built_miniature(tmp_path_factory):
    project = Project.miniature(tmp_path_factory.mktemp("miniature"))
    project.build()
    return project


@pytest.fixture
def miniature(built_miniature, tmp_path):
    """A finished build of the miniature workflow, to change at will."""
    return built_miniature.copy(tmp_path)
