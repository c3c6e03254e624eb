#!/bin/sh
# Rewrite the three locks after a change to pyproject.toml. Needs uv. Pins stay unless you pass --upgrade.
set -eu
cd "$(dirname "$0")/.."
compile() {
    uv pip compile pyproject.toml --universal --generate-hashes --python-version 3.11 --quiet \
        --custom-compile-command "sh envs/lock.sh" --no-annotate "$@"
}
compile "$@" --extra dev -o envs/requirements.lock
# The other two take their versions from it, so that one can be installed on top of another.
compile "$@" --extra compendium --constraint envs/requirements.lock -o envs/build.lock
compile "$@" --extra compendium --extra lab --constraint envs/requirements.lock -o envs/lab.lock
