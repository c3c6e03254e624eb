#!/bin/sh
# Rewrite the locks after a change to pyproject.toml. Needs uv. Pins stay unless you pass --upgrade.
set -eu
cd "$(dirname "$0")/.."
compile() {
    uv pip compile --universal --generate-hashes --python-version 3.11 --quiet \
        --custom-compile-command "sh envs/lock.sh" --no-annotate "$@"
}
compile "$@" pyproject.toml --extra dev -o envs/requirements.lock
# The next two take their versions from it, so that one can be installed on top of another.
compile "$@" pyproject.toml --extra compendium --constraint envs/requirements.lock -o envs/build.lock
compile "$@" pyproject.toml --extra compendium --extra lab --constraint envs/requirements.lock -o envs/lab.lock
# launch.py installs each of these by itself.
echo immutables | compile "$@" - --no-config --constraint envs/requirements.lock -o envs/immutables.lock
echo uv | compile "$@" - --no-config -o envs/bootstrap.lock
