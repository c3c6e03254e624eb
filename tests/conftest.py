import os
from pathlib import Path

import pytest
from filelock import FileLock
from project import Project

# The brute-force searches make thousands of tiny matrix calls, which BLAS threads only slow down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure(config):
    config.addinivalue_line("markers", "ci_only: repeats on the whole project what a quicker test proves")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One process starts on the book's pages, and so on the build, while the others test what needs none."""
    for item in items:
        if "book" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("book"))
    items.sort(key=lambda item: "built" in item.fixturenames)


@pytest.fixture(scope="session")
def built(tmp_path_factory, worker_id):
    """The whole project, built once for all processes on a small configuration. Tests must not change it."""
    own = tmp_path_factory.getbasetemp()
    folder = (own if worker_id == "master" else own.parent) / "built"
    with FileLock(folder / "lock"):
        if not (folder / "root").exists():
            project = Project.small(folder / worker_id)
            project.build()
            (folder / "root").write_text(str(project.root), encoding="utf-8")
    return Project(Path((folder / "root").read_text(encoding="utf-8")))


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
