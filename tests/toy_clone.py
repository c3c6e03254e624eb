"""The real launcher in a clone with tiny locks, which it installs with the real pip and no network."""

import hashlib
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from project import ROOT

PYPROJECT = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
# The install stands still in this build backend for as long as a file called `held` is there.
BACKEND = """
import os, shutil, time

def build_editable(wheel_directory, config_settings=None, metadata_directory=None):
    while os.path.exists("held"):
        time.sleep(0.05)
    return os.path.basename(shutil.copy("wheels/drmeta-1.0-py3-none-any.whl", wheel_directory))
"""
# A uv that hands over the Python that runs the tests.
UV = """#!/bin/sh
echo "$@" >uv.log
for folder; do :; done
[ -z "$UV_MANAGED_PYTHON" ] || { echo "uv: that cannot be used with --python-preference" >&2; exit 2; }
[ -z "$OFFLINE" ] || { echo "uv: no network" >&2; exit 1; }
"$REAL" -m venv --without-pip "$folder"
: >"$folder/has-build" # so that nothing is installed
"""


def distribution(name):
    """The files by which Python knows that version 1.0 of a package is installed."""
    return {
        f"{name}-1.0.dist-info/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n",
        f"{name}-1.0.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{name}-1.0.dist-info/RECORD": "",
    }


class ToyClone:
    def __init__(self, folder):
        self.root = folder.resolve() / "Zoë's clone [old]"
        for name in ("run", "run.cmd", "envs/launch.py", "envs/supported.py"):
            self.write(name, "")
            shutil.copy(ROOT / name, self.root / name)
        self.write("pyproject.toml", PYPROJECT)
        self.write("backend.py", BACKEND)
        self.write("src/drmeta.py", "")
        self.wheel("drmeta", {"drmeta.pth": ""})
        build = self.wheel("locked", {"locked.py": ""})
        self.write("envs/build.lock", build)
        self.write("envs/requirements.lock", build + self.wheel("tool", {"tool.py": ""}))
        self.write("envs/immutables.lock", self.wheel("immutables", {"immutables/__init__.py": ""}))
        self.write("envs/bootstrap.lock", self.wheel("uv", {"uv-1.0.data/scripts/uv": UV}))

    def write(self, name, text, mode=0o644):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(text, encoding="utf-8")
        (self.root / name).chmod(mode)

    def wheel(self, name, files):
        """Make a wheel, and return its line for a lock."""
        path = self.root / f"wheels/{name}-1.0-py3-none-any.whl"
        path.parent.mkdir(exist_ok=True)
        with zipfile.ZipFile(path, "w") as wheel:
            for member, text in (files | distribution(name)).items():
                entry = zipfile.ZipInfo(member)
                entry.external_attr = 0o100755 << 16
                wheel.writestr(entry, text)
        return f"{name}==1.0 --hash=sha256:{hashlib.sha256(path.read_bytes()).hexdigest()}\n"

    def start(self, *command, **variables):
        """Start `run`, or `run.cmd` on Windows."""
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PIP_")}
        offline = {"PIP_CONFIG_FILE": os.devnull, "PIP_NO_INDEX": "1", "PIP_FIND_LINKS": "wheels"}
        machine = inherited | offline | {"PYTHON": sys.executable, "REAL": sys.executable}
        run = ["cmd", "/c", r".\run.cmd"] if os.name == "nt" else [shutil.which("sh"), "run"]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
        environment = machine | {name: str(value) for name, value in variables.items()}
        return subprocess.Popen([*run, *command], cwd=self.root, env=environment, **streams)

    def run(self, *command, **variables):
        process = self.start(*command, **variables)
        out, err = process.communicate()
        return process.returncode, out, err

    def source_of(self, module, **variables):
        """The file from which a command takes this module."""
        status, out, err = self.run("python", "-c", f"import {module}; print({module}.__file__)", **variables)
        assert (status, err) == (0, "")
        return Path(out.strip())
