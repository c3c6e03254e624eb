"""What the project declares as its own, and the form in which a file of it is recorded and published."""

import json
import os
import subprocess
from pathlib import Path

LIST = "results/sources.txt"
"""What git tracked when the results were accepted or, in an archive, when that was packed."""
_TRACES = {"papermill", "execution", "widgets"}  # what a run leaves in a notebook's metadata


def declared() -> list[str]:
    """The files that git tracks or, where there is no git, those of `LIST`. No link that leads outside."""
    listed = git("ls-files", "-z")
    if listed is not None:
        paths = listed.split("\0")
    else:
        paths = Path(LIST).read_text(encoding="utf-8").splitlines() if Path(LIST).exists() else []
    sources = {path for path in paths if path != LIST and not path.startswith("outputs/")}
    return sorted(path for path in sources if Path(path).is_file() and is_inside(path))


def listing(*more: str) -> bytes:
    """What `LIST` is to hold, with files that are about to be written."""
    return "".join(f"{path}\n" for path in sorted({*declared(), *more})).encode()


def is_inside(path: str) -> bool:
    """Whether the file lies in the project's folder, once every link is followed."""
    return Path(path).resolve().is_relative_to(Path.cwd().resolve())


def git(*arguments: str) -> str | None:
    """What git prints about this folder, or None if it is no clone or git cannot tell."""
    if not Path(".git").exists():  # an archive may be unpacked inside another repository
        return None
    try:
        command = ["git", "--no-optional-locks", *arguments]
        return os.fsdecode(subprocess.run(command, capture_output=True, check=True).stdout)
    except (OSError, subprocess.CalledProcessError):
        return None


def is_source_notebook(path: str) -> bool:
    """Whether this is a notebook that somebody edits, and not one that the build has executed."""
    return path.startswith("notebooks/") and path.endswith(".ipynb")


def content(path: str) -> bytes:
    """The file's bytes, less what a run by hand has left in a notebook, which may name private folders."""
    saved = Path(path).read_bytes()
    if not is_source_notebook(path):
        return saved
    try:
        notebook = json.loads(saved)
        _clear(notebook)
    except (ValueError, KeyError, TypeError, AttributeError):  # the job that runs it says what is wrong
        return saved
    cleared = json.dumps(notebook, indent=1, sort_keys=True, ensure_ascii=False) + "\n"  # as Jupyter saves
    return saved if notebook == json.loads(saved) else cleared.encode()


def _clear(notebook: dict) -> None:
    added = {"injected-parameters", "papermill-error-cell-tag"}
    notebook["cells"] = [c for c in notebook["cells"] if added.isdisjoint(c["metadata"].get("tags", ()))]
    for part in (notebook, *notebook["cells"]):
        part["metadata"] = {key: value for key, value in part["metadata"].items() if key not in _TRACES}
        if "outputs" in part:
            part.update(outputs=[], execution_count=None)
