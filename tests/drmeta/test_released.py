"""Every public name of release 0.1 keeps its path, and accepts the calls that it accepted then.

Each entry of released.txt is a module or a class, with its members. A name that has several paths has its
signature once, and three dots stand for a default that is no literal.
"""

import inspect
import pkgutil
import re
from pathlib import Path

import pytest

LISTING = Path(__file__).with_name("released.txt").read_text(encoding="utf-8").replace("\n    ", " ")
RELEASED = dict(line.split(" = ", 1) for line in LISTING.splitlines())


def breaks(released, function):
    """The parameters that have gone, moved, changed their default, or become required."""
    old, new = (
        inspect.signature(eval(f"lambda {released}: 0")).parameters,
        inspect.signature(function).parameters,
    )
    found = [name for name in new if name not in old and new[name].default is new[name].empty]
    for place, (name, then) in enumerate(old.items()):
        now = new.get(name)
        moved = then.kind < then.VAR_POSITIONAL and list(new)[place : place + 1] != [name]
        if now is None or now.kind > then.kind or moved or not _same_default(then, now):
            found.append(name)
    return found


def _same_default(then, now):
    return then.default is then.empty or (now.default is not now.empty and then.default in (..., now.default))


@pytest.mark.parametrize("path", RELEASED)
def test_a_released_name_still_works(path):
    owner = pkgutil.resolve_name(f"{path}:" if ":" not in path else path)
    for name, signature in re.findall(r"(\w+)(?:\(((?:[^()]|\([^()]*\))*)\))?", RELEASED[path]):
        assert hasattr(owner, name) or name in getattr(owner, "__dataclass_fields__", ()), name
        if signature:
            assert not breaks(signature, getattr(owner, name)), name


@pytest.mark.parametrize(
    ("function", "broken"),
    [
        (lambda a, b=1, d=0, *, c=2: 0, []),
        (lambda a, d=0, b=1, *, c=2: 0, ["b"]),
        (lambda a, b=5, *, c=2: 0, ["b"]),
        (lambda a, b=1, *, d: 0, ["d", "c"]),
    ],
)
def test_a_break_is_noticed(function, broken):
    assert breaks("a, b=1, *, c=2", function) == broken
