"""After any ordinary actions, a passing `verify` means a clean build's outputs, and a build restores them.

Seeded sequences of actions run on the miniature workflow, whose right outputs are worked out here.
"""

import os
import random
import re
import shutil
import signal
import zipfile

import pytest
import yaml
from project import Project

RESULTS = "outputs/tables/added.csv", "outputs/tables/scaled.csv", "outputs/book/index.html"
SEQUENCES = int(os.environ.get("SEQUENCES", "2"))
PAGE = "outputs/book/Sums.html"


class User:
    def __init__(self, project, seed):
        self.project, self.random, self.overrides = project, random.Random(seed), {}

    def another(self, number):
        """A different number of one digit, so that the file keeps its size."""
        return self.random.choice([n for n in (1, 2, 3) if n != int(number)])

    def rewrite(self, name, before):
        """Change the number after `before`, and keep the file's timestamp."""
        stat = (self.project.root / name).stat()
        text = re.sub(rf"(?<={before})\d", lambda old: str(self.another(old[0])), self.project.read(name))
        self.project.write(name, text)
        os.utime(self.project.root / name, ns=(stat.st_atime_ns, stat.st_mtime_ns))

    def build(self, *targets, **overrides):
        self.overrides = overrides
        settings = [f"{name}={value}" for name, value in overrides.items()]
        return self.project.build(*targets, *(["--config", *settings] if settings else []))

    def some_output(self):
        paths = sorted(self.project.root.glob("outputs/**/*.*"))
        return self.random.choice([path for path in paths if path.is_file() and path.suffix != ".log"])

    def edit_a_setting(self):
        self.rewrite("config.yaml", self.random.choice(["seed: ", "shards: ", "by: "]))

    def edit_a_source(self):
        self.rewrite("src/sums/offset.py", "OFFSET = ")

    def edit_an_input(self):
        self.rewrite("data/number.txt", "^")

    def edit_an_included_file(self):
        self.rewrite("offsets.smk", "PLUS = ")

    def edit_a_file_that_the_snakefile_reads(self):
        self.rewrite("times.txt", "^")

    def add_a_page(self):
        self.project.write(f"book/page{self.random.randrange(10)}.txt", "More")

    def edit_an_output(self):
        self.project.write(self.random.choice(RESULTS), "7\n")

    def delete_an_output(self):
        self.some_output().unlink()

    def leave_a_stray_table(self):
        self.project.write("outputs/tables/mine.csv", "7\n")

    def leave_files_that_nothing_reads(self):
        before = self.project.audit("verify", status=None), self.project.pending()
        for name in ("data/mine.csv", "src/sums/offset.py.orig", "src/sums/notes/a.txt", "src/sums/mine.py"):
            self.project.write(name, f"{self.random.random()}\n")
        assert (self.project.audit("verify", status=None), self.project.pending()) == before

    def override_a_setting(self):
        name = self.random.choice(["seed", "shards", "by"])
        self.build(*self.random.choice([[], ["added"]]), **{name: self.another(self.settings()[name])})

    def build_a_part(self):
        self.build(self.random.choice(["added", "scaled", "outputs/tables/scaled.csv", "provenance"]))

    def look(self):
        before = self.project.snapshot()
        self.project.build(self.random.choice(["--dry-run", "--list-rules", "--summary", "--dag"]))
        self.project.audit("trace", RESULTS[0], status=None)
        assert self.project.snapshot() == before

    def kill_a_build(self):
        self.overrides = {"seed": self.another(self.settings()["seed"])}
        doomed = Project(self.project.root, {"KILL_AFTER": self.random.choice(["draw-0", "added", "index"])})
        command = "snakemake", "--cores", "2", "--forceall", "--config", f"seed={self.overrides['seed']}"
        build = doomed.start(*command, start_new_session=True)
        build.communicate()
        assert build.returncode == -signal.SIGKILL

    def delete_snakemakes_folder(self):
        shutil.rmtree(self.project.root / ".snakemake", ignore_errors=True)

    def change_timestamps(self):
        before = self.project.audit("verify", status=None)
        for path in sorted(self.project.root.rglob("*")):
            os.utime(path, (moment := self.random.uniform(1e9, 1.7e9), moment))
        assert self.project.audit("verify", status=None) == before

    def unpack_the_archive(self):
        self.build("archive")
        unpacked = self.project.root.with_name(f"{self.project.root.name}, unpacked")
        with zipfile.ZipFile(self.project.root / "outputs/drmeta.crate.zip") as archive:
            archive.extractall(unpacked)
        self.project = type(self.project)(unpacked)
        self.project.audit("verify")

    def stated(self):
        return yaml.safe_load(self.project.read("config.yaml"))

    def settings(self):
        return self.stated() | self.overrides

    def clean_outputs(self):
        seed, shards, by = map(self.settings().get, ("seed", "shards", "by"))
        offset = int(self.project.read("src/sums/offset.py").split()[-1])
        added = shards * (100 * seed + offset) + shards * (shards - 1) // 2
        by = by * int(self.project.read("times.txt")) + int(self.project.read("offsets.smk").split()[2])
        scaled = by * int(self.project.read("data/number.txt"))
        pages = [path.read_text().strip() for path in sorted(self.project.root.glob("book/*"))]
        tables = dict(zip(RESULTS, [added, scaled, " ".join(map(str, [*pages, added, scaled]))], strict=True))
        draws = {f"outputs/replicates/draw-{i}.txt": 100 * seed + i + offset for i in range(shards)}
        made = tables | draws | {PAGE: "page"}
        return {name: f"{value}\n" for name, value in made.items()}

    def outputs(self):
        root = self.project.root
        paths = [p for name in ("tables", "replicates", "book") for p in root.glob(f"outputs/{name}/[!.]*")]
        return {path.relative_to(root).as_posix(): path.read_text() for path in paths}

    def check_the_promise(self):
        if self.project.audit("verify", status=None) == 0:
            said, clean, found = self.project.audit("verify"), self.clean_outputs(), self.outputs()
            assert ("not as in config.yaml" in said) == (self.settings() != self.stated())
            assert found.items() <= clean.items()
            assert all(f"not checked: {name}" in said for name in clean.keys() - {*found, PAGE})
            assert f"seed {self.settings()['seed']}" in said


ACTIONS = [
    User.edit_a_setting,
    User.edit_a_source,
    User.edit_an_input,
    User.edit_an_included_file,
    User.edit_a_file_that_the_snakefile_reads,
    User.add_a_page,
    User.edit_an_output,
    User.delete_an_output,
    User.leave_a_stray_table,
    User.leave_files_that_nothing_reads,
    User.override_a_setting,
    User.build_a_part,
    User.look,
    User.kill_a_build,
    User.delete_snakemakes_folder,
    User.change_timestamps,
    User.unpack_the_archive,
]


@pytest.mark.skipif(os.name != "posix", reason="kills a process group")
@pytest.mark.ci_only
@pytest.mark.parametrize("seed", range(SEQUENCES))
def test_verify_is_never_fooled_and_a_build_restores_the_outputs(miniature, seed):
    user = User(miniature, seed)
    for count, action in enumerate(user.random.sample(ACTIONS, len(ACTIONS)), 1):
        print(action.__name__)
        action(user)
        user.check_the_promise()
        if count % 5 == 0 or count == len(ACTIONS):
            user.build()
            assert user.outputs() == user.clean_outputs()
            assert user.project.audit("verify").splitlines()[-1].startswith("All ")


@pytest.mark.parametrize("action", ACTIONS[:9], ids=lambda action: action.__name__)
def test_each_edit_fails_verify_by_itself(miniature, action):
    action(User(miniature, seed=0))
    assert miniature.audit("verify", status=None) in (1, 2)
