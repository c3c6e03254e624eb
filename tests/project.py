"""A disposable copy of the project, built on a small configuration."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = ".ci book data envs notebooks profiles src tests outputs/tables outputs/figures"
FILES = "LICENSE README.md Snakefile config.yaml pyproject.toml run"


@dataclass
class Project:
    root: Path

    @classmethod
    def small(cls, folder):
        """Copy the sources, and the committed outputs as a clone would have them, but no git history."""
        root = folder / "Ann's small project"
        for part in f"{FOLDERS} {FILES}".split():
            if (ROOT / part).is_dir():
                shutil.copytree(ROOT / part, root / part)
            elif (ROOT / part).exists():
                shutil.copy2(ROOT / part, root / part)
        for committed in root.glob("outputs/*/*"):
            committed.write_text("committed, and newer than every source")
        project = cls(root)
        project.edit("config.yaml", "replications: 10000", "replications: 40")
        return project

    def copy(self, folder):
        return Project(shutil.copytree(self.root, folder / self.root.name))

    def edit(self, name, old, new):
        text = (self.root / name).read_text(encoding="utf-8")
        assert old in text
        (self.root / name).write_text(text.replace(old, new, 1), encoding="utf-8")

    def append(self, name, text):
        with (self.root / name).open("a", encoding="utf-8") as file:
            file.write(text)

    def start(self, module, *arguments, **options):
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        environment = os.environ | {"PYTHONPATH": str(self.root / "src"), "PATH": path}
        command = [sys.executable, "-m", module, *arguments]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
        return subprocess.Popen(command, cwd=self.root, env=environment, **streams, **options)

    def run(self, module, *arguments, status=0):
        process = self.start(module, *arguments)
        output = process.communicate()[0]
        assert process.returncode == status, output
        return output

    def build(self, *arguments, cores=2, status=0):
        return self.run("snakemake", "--cores", str(cores), *arguments, status=status)

    def pending(self, *arguments):
        """How many jobs of each rule a build would run."""
        counts = re.findall(r"^(\w+) +(\d+)$", self.build("--dry-run", *arguments), re.MULTILINE)
        return {rule: int(count) for rule, count in counts if rule not in ("all", "total")}

    def results(self):
        """The bytes of every table and figure."""
        paths = [*self.root.glob("outputs/tables/[!.]*"), *self.root.glob("outputs/figures/[!.]*")]
        return {path.name: path.read_bytes() for path in paths}
