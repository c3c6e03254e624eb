"""Disposable projects: a copy of this one on a small configuration, and a miniature of it."""

import os
import re
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

ROOT = Path(__file__).parents[1]
WHOLE = (
    ".ci .github book data envs notebooks profiles results src tests "
    ".gitignore CHANGELOG.md CITATION.cff LICENSE README.md "
    "Snakefile audit.py config.yaml pyproject.toml run run.cmd"
)
MACHINERY = "src/drmeta src/drmeta_paper audit.py envs profiles pyproject.toml run"


def wait_for(process, *paths):
    """Return once these files exist, and fail if the process ends first."""
    while not all(path.exists() for path in paths):
        assert process.poll() is None, process.communicate()[0]
        time.sleep(0.01)


@dataclass
class Project:
    root: Path
    environment: dict = field(default_factory=dict)

    @classmethod
    def small(cls, folder):
        """Copy the sources and the committed results, as a clone would have them, but no git history."""
        project = cls(folder / "Zoë's small project")
        project._take(WHOLE)
        project.edit("config.yaml", "replications: 10000", "replications: 40")
        project.declare_all()
        return project

    @classmethod
    def miniature(cls, folder):
        project = cls(shutil.copytree(ROOT / "tests/workflow/miniature", folder / "Zoë's sums"))
        project._take(MACHINERY, ignore=shutil.ignore_patterns("__pycache__"))
        project.notebook("open('outputs/chapter.txt', 'w').close()")
        project.declare_all()
        return project

    def declare_all(self):
        """List every file as the project's own, as git would in a clone."""
        paths = [path for path in sorted(self.root.rglob("*")) if "__pycache__" not in path.parts]
        self.write("results/sources.txt", "\n".join(path.relative_to(self.root).as_posix() for path in paths))

    def _take(self, parts, ignore=None):
        self.root.mkdir(parents=True, exist_ok=True)
        for part in parts.split():
            if (ROOT / part).is_dir():
                shutil.copytree(ROOT / part, self.root / part, ignore=ignore)
            else:
                shutil.copy2(ROOT / part, self.root / part)

    def notebook(self, *sources, name="chapter", parameters="pass"):
        cells = [
            new_markdown_cell("# A chapter"),
            new_code_cell(parameters, metadata={"tags": ["parameters"]}),
        ]
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        notebook = new_notebook(cells=[*cells, *map(new_code_cell, sources)], metadata={"kernelspec": kernel})
        (self.root / "notebooks").mkdir(exist_ok=True)
        nbformat.write(notebook, self.root / f"notebooks/{name}.ipynb")

    def read(self, name):
        return (self.root / name).read_text(encoding="utf-8")

    def write(self, name, text):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(text, encoding="utf-8")

    def copy(self, folder):
        return Project(shutil.copytree(self.root, folder / self.root.name, symlinks=True))

    def edit(self, name, old, new):
        assert old in self.read(name)
        self.write(name, self.read(name).replace(old, new, 1))

    def append(self, name, text):
        with (self.root / name).open("a", encoding="utf-8") as file:
            file.write(text)

    def variables(self):
        """The environment in which this copy's code runs."""
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        return os.environ | {"PYTHONPATH": str(self.root / "src"), "PATH": path} | self.environment

    def start(self, module, *arguments, **options):
        command = [sys.executable, "-m", module, *arguments]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
        return subprocess.Popen(command, cwd=self.root, env=self.variables(), **streams, **options)

    def run(self, module, *arguments, status=0):
        process = self.start(module, *arguments)
        output = process.communicate()[0]
        assert process.returncode == status, output
        return output

    def build(self, *arguments, cores=2, status=0):
        return self.run("snakemake", "--cores", str(cores), *arguments, status=status)

    def audit(self, *arguments, status=0):
        """Run audit.py on a Python that cannot see any installed package."""
        command = [sys.executable, "-I", "-S", "audit.py", *arguments]
        result = subprocess.run(command, cwd=self.root, capture_output=True, encoding="utf-8")
        assert status in (None, result.returncode), result.stdout + result.stderr
        assert "Traceback" not in result.stderr, result.stderr
        return result.returncode if status is None else result.stdout + result.stderr

    def snapshot(self):
        """The contents and timestamp of all under outputs/."""
        paths = (self.root / "outputs").rglob("*")
        return {path: (path.is_file() and path.read_bytes(), path.stat().st_mtime_ns) for path in paths}

    def pending(self, *arguments):
        """How many jobs of each rule a build would run."""
        counts = re.findall(r"^(\w+) +(\d+)$", self.build("--dry-run", *arguments), re.MULTILINE)
        return {rule: int(count) for rule, count in counts if rule not in ("all", "plan", "total")}

    def results(self):
        """The bytes of every table and figure."""
        paths = [*self.root.glob("outputs/tables/[!.]*"), *self.root.glob("outputs/figures/[!.]*")]
        return {path.name: path.read_bytes() for path in paths}
