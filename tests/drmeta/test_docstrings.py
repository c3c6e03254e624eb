"""Whatever `import drmeta` offers describes its parameters and its result, by numpydoc's validation."""

import inspect
from operator import attrgetter

import pytest
from numpydoc import docscrape, validate
from public_names import members_of, names_of

import drmeta

# A docstring with known sections; every parameter with a description; and the result.
CHECKS = {"GL06", "GL07", "GL08", "PR01", "PR02", "PR07", "RT01", "RT03", "SA04"}
TWINS = [
    ("prediction_interval", "predictive_interval"),
    ("power", "verdict_power"),
    ("verdict", "conclude"),
    ("score_from_labels", "prepare.map_scores"),
]


def functions(owner, names, path):
    for name in names:
        thing = getattr(owner, name, None)
        if inspect.ismodule(thing):
            yield from functions(thing, names_of(thing), f"{path}.{name}")
        elif getattr(thing, "__module__", "").startswith("drmeta"):
            if inspect.isclass(thing):
                yield from functions(thing, members_of(thing), f"{path}.{name}")
            elif inspect.isroutine(thing) and callable(thing):
                yield thing, f"{path}.{name}"


def faults(path):
    return [message for code, message in validate.validate(path)["errors"] if code in CHECKS]


@pytest.mark.parametrize("path", dict(functions(drmeta, drmeta.__all__, "drmeta")).values())
def test_a_public_function_is_described(path):
    assert not faults(path)


def test_a_bare_docstring_is_noticed():
    assert len(faults("drmeta._words.series")) == 2


@pytest.mark.parametrize("pair", TWINS)
def test_twins_point_to_each_other(pair):
    for one, other in pair, pair[::-1]:
        also = docscrape.FunctionDoc(attrgetter(one)(drmeta))["See Also"]
        assert any(names[0][0].endswith(other.rpartition(".")[2]) and advice for names, advice in also)
