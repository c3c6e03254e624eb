"""Whatever `import drmeta` offers describes its parameters and its result, by numpydoc's validation."""

import inspect

from numpydoc import validate

import drmeta

# A docstring with known sections; every parameter with a description; and the result.
CHECKS = {"GL06", "GL07", "GL08", "PR01", "PR02", "PR07", "RT01", "RT03", "SA04"}


def functions(owner, path):
    """A module offers its `__all__`, or else what it defines; a class, its own methods."""
    own = [name for name, x in vars(owner).items() if name[0] != "_" and getattr(x, "__module__", "") == path]
    for name in getattr(owner, "__all__", own if inspect.ismodule(owner) else vars(owner)):
        thing = getattr(owner, name, None)
        if inspect.ismodule(thing):
            yield from functions(thing, f"{path}.{name}")
        elif name[0] != "_" and getattr(thing, "__module__", "").startswith("drmeta"):
            if inspect.isclass(thing):
                yield from functions(thing, f"{path}.{name}")
            elif inspect.isroutine(thing):
                yield thing, f"{path}.{name}"


def faults(path):
    return [message for code, message in validate.validate(path)["errors"] if code in CHECKS]


def test_every_public_function_is_described():
    paths = dict(functions(drmeta, "drmeta")).values()
    assert "drmeta.Fit.summary" in paths or "drmeta.model.Fit.summary" in paths
    assert not {path: found for path in paths if (found := faults(path))}


def test_a_bare_docstring_is_noticed():
    assert len(faults("drmeta.words.series")) == 2
