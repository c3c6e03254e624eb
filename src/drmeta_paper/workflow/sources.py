"""Find the project's files that a job uses, by following imports and names, which Snakemake cannot see.

A file that nothing imports or names, such as an editor's backup, is no job's input.
"""

import ast
import functools
import json
import re
from pathlib import Path

from drmeta_paper.provenance import publishing
from drmeta_paper.provenance.records import ProvenanceError, contents, files_under, hash_of
from drmeta_paper.workflow.watching import ABSENT, unwatched

SOURCE = Path("src")
# Code that asks for the project's version rests on the file that states it. In a notebook, " is escaped.
_ASKS_FOR_VERSION = re.compile(r"""version\(\\?["']drmeta\\?["']\)""")
# What stands before a file's name in a link, a role, a directive or HTML. A mere mention uses no file.
_LINK = r"""(?:[(<]|\}`|\} +|\]: +|:: +|:file: +|=\\?["'])\.?/?"""


@unwatched()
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
            files.add(path)
            names += _names_in(path)
    for package_folder in {path.parent for path in files if path.name == "__init__.py"}:
        users = [path for path in files if path.parent == package_folder]
        files |= _named(users, {path: path.name for path in _package_data(package_folder)})
        files |= {*package_folder.glob("__init__.pyi")}
    if any(map(_shows_version, files)):
        files.add(Path("pyproject.toml"))
    return sorted(path.as_posix() for path in files)


@unwatched()
def book_sources() -> list[str]:
    """The pages in the table of contents, the files that those link, and the code that they document."""
    pages = re.findall(r"\b(?:file|root): *([\w/-]+)", _text(Path("book/_toc.yml")))
    forms = [Path(form) for page in pages for form in (f"book/{page}.md", f"notebooks/{page}.ipynb")]
    ABSENT.update(form.as_posix() for form in forms if not form.is_file())
    roots = [Path("book/_config.yml"), Path("book/_toc.yml"), *filter(Path.is_file, forms)]
    names = {Path(path): path.removeprefix("book/") for path in files_under("book", "data")}
    files = {*roots, *_named(roots[:1], names), *_named(roots, names, after=_LINK)}
    modules = re.findall(
        r"(?:\.\. auto\w+::|^ +-) (drmeta[\w.]*)", "\n".join(map(_text, files)), re.MULTILINE
    )
    return sorted({*(path.as_posix() for path in files), *sources_of(None, *modules)})


@unwatched()
def declared_sources() -> list[str]:
    """The project's own files. One that is declared later does not put the build in doubt."""
    return publishing.declared()


@unwatched()
def present_hash(path: str) -> str | None:
    """For a parameter, so that a job follows a file which it may use but must not ask Snakemake to make."""
    return hash_of(path)


def _named(readers: list[Path], names: dict[Path, str], after: str = "") -> set[Path]:
    """The files whose name stands, `after` a pattern, in one of `readers` or in a file so found."""
    found: set[Path] = set()
    while readers and (unfound := names.keys() - found):
        text = "\n".join(map(_text, readers))
        readers = [p for p in unfound if re.search(rf"{after}{re.escape(names[p])}(?!\.?[\w-])", text)]
        found.update(readers)
    return found


@functools.cache
def _shows_version(path: Path) -> bool:
    """Every job records the version through `provenance`, as a fact of its run and not of its results."""
    return "provenance" not in path.parts and bool(_ASKS_FOR_VERSION.search(_text(path)))


@functools.cache
def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")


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


@functools.cache
def _module_file(name: str) -> Path | None:
    base = SOURCE.joinpath(*name.split("."))
    for path in (base / "__init__.py", base.with_suffix(".py")):
        if path.is_file():
            return path
        # A new file there would be imported instead. Some systems would take Plan.py for plan.py.
        if base.parent.is_dir() and name.islower():
            ABSENT.add(path.as_posix())
    return None


@functools.cache
def _package_data(package: Path) -> list[Path]:
    """The files other than modules that lie in a package's folder, or in its plain subfolders."""
    plain = [entry for entry in package.glob("[!._]*") if not (entry / "__init__.py").exists()]
    files = [*contents(package), *map(Path, files_under(*plain))]
    return [path for path in files if path.is_file() and path.suffix != ".py"]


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
