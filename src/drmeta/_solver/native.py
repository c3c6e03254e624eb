"""Keep the compiled solver on disk as machine code, and load it without Numba.

Importing Numba and reading its own cache take half a second, longer than all the fits of an analysis. The
solver allocates nothing and raises nothing, so its code needs only the C library, and LLVM alone can load it.

The sources are read once, and those same bytes are hashed and compiled. Modules that Python has already
imported play no part, since they may have been edited, patched or taken from stale bytecode.
"""

from __future__ import annotations

import ctypes
import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import llvmlite
import llvmlite.binding as llvm

if TYPE_CHECKING:  # so that a tool which follows imports finds all of _MODULES
    from drmeta._solver import batch, emit  # noqa: F401

_SOURCES = Path(__file__).parent
_COMPILED = "likelihood", "search", "batch"
_MODULES = "layout", *_COMPILED, "emit"  # each imports only earlier ones, and relatively
_ENTRY, _LINKED = "drmeta_solve_rows", "drmeta_linked"
_DIGEST_SIZE = hashlib.sha256().digest_size
_Target = tuple[str, str, str]  # the triple, the processor and its features


def load() -> tuple[int, ModuleType, object]:
    """The address of `batch.solve_rows`, its `layout`, and the object that keeps the address valid."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return _interpreted()
    sources = {name: (_SOURCES / f"{name}.py").read_bytes() for name in _MODULES}
    package = ModuleType(f"drmeta_solver_{_key(sources)}")
    sys.modules[package.__name__] = package
    _execute(package, "layout", sources["layout"])
    # The cache leans on details of Numba and LLVM that any release may change. No fit may depend on it.
    with suppress(Exception):
        if code := _read(_paths(sources)):
            engine = _link(code)
            return engine.get_function_address(_ENTRY), package.layout, engine

    print("drmeta: compiling the solver; this takes some seconds, once.", file=sys.stderr, flush=True)
    for name in _COMPILED:
        _execute(package, name, sources[name])
    function = package.batch.compile_solver()
    try:
        _execute(package, "emit", sources["emit"])
        code = package.emit.machine_code(function, _machine(_target()), _ENTRY, _LINKED)
        engine = _link(code)
        _write(_paths(sources), code)
        return engine.get_function_address(_ENTRY), package.layout, engine
    except Exception as error:
        print(f"drmeta: the solver works, but must be compiled in every run: {error!r}", file=sys.stderr)
        return function.address, package.layout, function  # as Numba itself has loaded it


def _key(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def _paths(sources: dict[str, bytes]) -> list[Path]:
    """Where the machine code of these sources may be kept."""
    key = _key(sources, _target(), _compiler(), _ENTRY, _LINKED)
    return [folder / f"solver-{key}.bin" for folder in _cache_folders()]


def _execute(package: ModuleType, name: str, source: bytes) -> None:
    """Make a module of this source, within a package that nothing else imports."""
    module = ModuleType(f"{package.__name__}.{name}")
    module.__package__, module.__file__ = package.__name__, str(_SOURCES / f"{name}.py")
    sys.modules[module.__name__] = module
    setattr(package, name, module)
    exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))


def _link(code: bytes) -> llvm.ExecutionEngine:
    """Load an object file."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(_target()))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    # If any symbol is missing, LLVM says nothing and fills in none, so that this pointer stays null.
    witness = engine.get_global_value_address(_LINKED)
    if not (witness and ctypes.c_void_p.from_address(witness).value):
        raise OSError("its machine code needs a symbol that this process lacks")
    return engine


def _compiler() -> tuple[object, ...]:
    """All else that decides what code the sources give."""
    idle = "NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS"
    options = sorted(
        pair for pair in os.environ.items() if pair[0].startswith("NUMBA_") and pair[0] not in idle
    )
    return sys.implementation.cache_tag, version("numba"), llvmlite.__version__, options


def _interpreted() -> tuple[int, ModuleType, object]:
    """The same function run as plain Python, which a debugger can step through."""
    from drmeta._solver import batch, layout

    real, pointer = ctypes.c_double, ctypes.POINTER
    signature = ctypes.CFUNCTYPE(None, pointer(pointer(real)), pointer(ctypes.c_int64), *[real] * 4)
    callback = signature(batch.solve_rows)
    return ctypes.cast(callback, ctypes.c_void_p).value or 0, layout, callback


def _target() -> _Target:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = ""
    with suppress(RuntimeError):  # not every system tells
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _machine(target: _Target) -> llvm.TargetMachine:
    """A new code generator with Numba's settings. An engine takes over the one that it is given."""
    triple, cpu, features = target
    kind = llvm.Target.from_triple(triple)
    reloc = {"x86": "static", "ppc": "pic"}.get(kind.name[:3], "default")
    return kind.create_target_machine(cpu=cpu, features=features, opt=3, reloc=reloc, jit=True)


def _cache_folders() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
        return
    yield _SOURCES / "__pycache__"
    with suppress(RuntimeError):  # there may be no home folder
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "drmeta"


def _read(paths: list[Path]) -> bytes | None:
    """The first copy that matches its checksum. One that is damaged, or still being written, does not."""
    for path in paths:
        with suppress(OSError):
            content = path.read_bytes()
            if hashlib.sha256(content[_DIGEST_SIZE:]).digest() == content[:_DIGEST_SIZE]:
                return content[_DIGEST_SIZE:]
    return None


def _write(paths: list[Path], code: bytes) -> None:
    """Save to the first place that allows it. If none does, the next process compiles again."""
    for path in paths:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(hashlib.sha256(code).digest() + code)
            return
