"""Find the project's files that a notebook runs, by following imports, which Snakemake cannot see."""

from __future__ import annotations

import ast
import functools
import json
from collections.abc import Iterator
from pathlib import Path

from drmeta_paper.provenance.records import ProvenanceError, files_under

SOURCE = Path("src")


def sources_of(notebook: str | None, *modules: str) -> list[str]:
    """The notebook, and the files of `modules` and of all that either imports, directly or not."""
    names = [*modules, *(_names_in_notebook(notebook) if notebook else ())]
    files = {Path(notebook)} if notebook else set()
    seen = set()
    while names:
        name = names.pop()
        if not name or name in seen:
            continue
        seen.add(name)
        package, _, member = name.rpartition(".")
        names += [package, _lazy_exports(package).get(member, "")]
        if path := _module_file(name):
            files |= {path, *_package_data(path)}
            names += _names_in(path)
    return sorted(path.as_posix() for path in files)


def _names_in_notebook(notebook: str) -> list[str]:
    try:
        cells = json.loads(Path(notebook).read_text(encoding="utf-8"))["cells"]
    except (OSError, ValueError, KeyError) as error:
        raise ProvenanceError(f"{notebook} cannot be read as a notebook ({error}).") from None
    nodes = []
    for number, cell in enumerate(cells, 1):
        if cell["cell_type"] == "code":
            nodes += _parse("".join(cell["source"]), f"{notebook}, cell {number}")
    return _used_names(nodes, "")


def _module_file(name: str) -> Path | None:
    base = SOURCE.joinpath(*name.split("."))
    return next((path for path in (base / "__init__.py", base.with_suffix(".py")) if path.is_file()), None)


def _package_data(path: Path) -> Iterator[Path]:
    """The templates and stubs that lie beside a package's __init__.py, or in its plain subfolders."""
    for entry in path.parent.iterdir() if path.name == "__init__.py" else ():
        if entry.is_file() and entry.suffix != ".py" and not entry.name.startswith("."):
            yield entry
        elif entry.is_dir() and not (entry / "__init__.py").exists():
            yield from map(Path, files_under(entry))


@functools.cache
def _lazy_exports(package: str) -> dict[str, str]:
    """Where each name of a lazily loaded package comes from, according to its stub."""
    stub = SOURCE.joinpath(*package.split("."), "__init__.pyi")
    return {name.rpartition(".")[2]: name for name in _names_in(stub)} if stub.is_file() else {}


@functools.cache
def _names_in(path: Path) -> list[str]:
    return _used_names(_parse(path.read_bytes(), path.as_posix()), ".".join(path.parent.parts[1:]))


def _parse(code: str | bytes, place: str) -> list[ast.AST]:
    try:
        nodes = ast.walk(ast.parse(code))
    except SyntaxError as error:
        raise ProvenanceError(
            f"The imports of {place} cannot be followed, because line {error.lineno} is not Python: "
            f"{(error.text or error.msg).strip()}\nThe build allows no % magics and no ! commands."
        ) from None
    return [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom | ast.Attribute)]


def _used_names(nodes: list[ast.AST], package: str) -> list[str]:
    """Dotted names that the code imports, or reads from a module that it imports."""
    names, modules = [], {}
    for node in nodes:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
            for alias in node.names:
                top = alias.name.partition(".")[0]
                modules[alias.asname or top] = alias.name if alias.asname else top
        elif isinstance(node, ast.ImportFrom):
            parents = package.rsplit(".", node.level - 1)[:1] if node.level else []
            names += [".".join(filter(None, [*parents, node.module, alias.name])) for alias in node.names]
    for node in nodes:
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id in modules:
            names.append(f"{modules[node.value.id]}.{node.attr}")
    return names
