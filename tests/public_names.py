"""Find what drmeta offers. Run this file to add any new names to drmeta/released.txt; it removes none."""

import ast
import contextlib
import dataclasses
import importlib
import inspect
import io
import pkgutil
import re
import textwrap
from pathlib import Path

import drmeta
from drmeta.cli._arguments import parse

LISTING = Path(__file__).parent / "drmeta/released.txt"


def listed():
    """For each module and class, its names with their signatures, which may be empty."""
    lines = LISTING.read_text(encoding="utf-8").replace("\n    ", " ").splitlines()
    entries = (line.split(" = ", 1) for line in lines)
    return {
        path: dict(re.findall(r"([\w-]+)(?:\(((?:[^()]|\([^()]*\))*)\))?", names)) for path, names in entries
    }


def owner_of(path):
    return pkgutil.resolve_name(path if ":" in path else f"{path}:")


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


def modules():
    yield drmeta
    for found in pkgutil.walk_packages(drmeta.__path__, "drmeta."):
        if "._" not in found.name:
            yield importlib.import_module(found.name)


def names_of(module):
    """Those that it exports, and those that it defines without an underscore."""
    names = set(getattr(module, "__all__", ()))
    for node in ast.parse(inspect.getsource(module)).body:
        targets = getattr(node, "targets", [getattr(node, "target", node)])
        names |= {getattr(one, "name", "_") for one in targets}
        names |= {
            one.id
            for target in targets
            if target is not node
            for one in ast.walk(target)
            if isinstance(one, ast.Name)
        }
    return sorted(name for name in names if not name.startswith("_"))


def members_of(kind):
    """Its fields, and whatever it or one of drmeta's classes above it defines."""
    own = [name for base in kind.__mro__ if base.__module__.startswith("drmeta") for name in vars(base)]
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return sorted({name for name in own + fields if not name.startswith("_")})


def signature_of(thing):
    if not (callable(thing) and getattr(thing, "__module__", "").startswith("drmeta")):
        return ""
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return ""
    bare = [
        one.replace(annotation=one.empty, default=_default(one))
        for one in inspect.signature(thing).parameters.values()
    ]
    return str(inspect.Signature(bare))[1:-1].replace("Ellipsis", "...")


def _default(parameter):
    text = repr(parameter.default)
    with contextlib.suppress(SyntaxError, ValueError):
        if len(text) < 20 and ast.literal_eval(text) == parameter.default:
            return parameter.default
    return parameter.empty if parameter.default is parameter.empty else ...


def flags_of(command):
    """The flags that a command's help shows."""
    with contextlib.redirect_stdout(io.StringIO()) as shown, contextlib.suppress(SystemExit):
        parse([command, "--help"])
    usage = shown.getvalue().partition("\n\n")[0]
    return sorted(set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", usage)))


def offered():
    """The same as `listed`, from the code. A thing with several paths has its signature and members once."""
    found, seen = {}, set()
    for module in [*modules()][::-1]:
        names = found[module.__name__] = {}
        for name in names_of(module):
            thing = getattr(module, name)
            names[name] = "" if id(thing) in seen else signature_of(thing)
            if names[name] and inspect.isclass(thing):
                members = {one: signature_of(getattr(thing, one, None)) for one in members_of(thing)}
                found[f"{module.__name__}:{name}"] = members
            seen.add(id(thing))
    commands = {f"drmeta {name}": dict.fromkeys(flags_of(name), "") for name in ("columns", "fit", "report")}
    return found | commands


if __name__ == "__main__":
    merged = listed()
    for path, names in offered().items():
        known = merged.setdefault(path, {})
        for name, signature in names.items():
            if (
                known.get(name)
                and signature
                and (broken := breaks(known[name], getattr(owner_of(path), name)))
            ):
                raise SystemExit(f"{path}.{name} breaks calls that use {', '.join(broken)}.")
            known[name] = signature or known.get(name, "")
    with LISTING.open("w", encoding="utf-8", newline="\n") as file:
        for path, names in sorted(merged.items()):
            line = ", ".join(f"{name}({text})" if text else name for name, text in sorted(names.items()))
            print(
                textwrap.fill(f"{path} = {line}", 110, subsequent_indent="    ", break_on_hyphens=False),
                file=file,
            )
