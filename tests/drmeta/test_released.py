"""Every released name and flag keeps its path, and accepts the calls that it accepted then.

Each entry of released.txt is a module, a class or a command, with its members. Three dots stand for a default
that is no short literal.
"""

import public_names
import pytest
from public_names import breaks

RELEASED = public_names.listed()


def unlisted(offered):
    """The names, and the parameters of functions, that nothing guards yet."""
    found = []
    for path, names in offered.items():
        known = RELEASED.get(path, {})
        found += [
            f"{path}.{name}" for name in names if name not in known or names[name] not in ("", known[name])
        ]
    return found


def test_every_public_name_is_listed():
    assert not unlisted(public_names.offered()), (
        "If they are meant to be public: ./run python tests/public_names.py"
    )


def test_a_new_name_or_parameter_is_noticed():
    offered = {"drmeta.diagnostics": {"residuals": "fit, kind=None", "heterogeneity": "fit", "cooks": ""}}
    assert unlisted(offered) == ["drmeta.diagnostics.residuals", "drmeta.diagnostics.cooks"]


@pytest.mark.parametrize("command", ["columns", "fit", "report"])
def test_a_released_flag_is_still_offered(command):
    assert {*RELEASED[f"drmeta {command}"]} <= {*public_names.flags_of(command)}


@pytest.mark.parametrize("path", [path for path in RELEASED if " " not in path])
def test_a_released_name_still_works(path):
    owner = public_names.owner_of(path)
    for name, signature in RELEASED[path].items():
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
