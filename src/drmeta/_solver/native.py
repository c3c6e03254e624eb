"""Keep the compiled solver on disk as machine code, and load it without Numba.

Importing Numba and reading its own cache take half a second, longer than all the fits of an analysis. The
solver allocates nothing and raises nothing, so its code needs only the C maths library, and LLVM alone can
load it.
"""

from __future__ import annotations

import ctypes
import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

_SOURCES = Path(__file__).parent
_ENTRY = "drmeta_solve_rows"
_MATHS = {"ceil", "exp", "log", "pow", "sqrt"}
_DIGEST_SIZE = hashlib.sha256().digest_size


def load() -> tuple[int, object]:
    """The address of `batch.solve_rows`, and the object that must stay alive for it to remain valid."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return _interpreted()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine, processor = _this_machine()
    sources = [path.read_bytes() for path in sorted(_SOURCES.glob("*.py"))]
    key = hashlib.sha256(repr((processor, llvmlite.__version__, sources)).encode()).hexdigest()
    paths = [folder / f"solver-{key[:24]}.bin" for folder in _cache_folders()]

    code = _read(paths)
    if code is None:
        print("drmeta: compiling the solver; this takes some seconds, once.", file=sys.stderr, flush=True)
        from drmeta._solver.batch import compile_solver

        function = compile_solver()
        code = _machine_code(function, machine)
        if code is None:
            return function.address, function
        _write(paths, code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address(_ENTRY), engine


def _interpreted() -> tuple[int, object]:
    """The same function run as plain Python, which a debugger can step through."""
    from drmeta._solver.batch import solve_rows

    real, pointer = ctypes.c_double, ctypes.POINTER
    callback = ctypes.CFUNCTYPE(None, pointer(pointer(real)), pointer(ctypes.c_int64), *[real] * 4)(
        solve_rows
    )
    return ctypes.cast(callback, ctypes.c_void_p).value or 0, callback


def _this_machine() -> tuple[llvm.TargetMachine, tuple[str, ...]]:
    """A code generator with Numba's settings, and the description of the processor that it writes for."""
    triple, cpu, features = llvm.get_process_triple(), llvm.get_host_cpu_name(), ""
    with suppress(RuntimeError):  # not every system tells
        features = llvm.get_host_cpu_features().flatten()
    target = llvm.Target.from_triple(triple)
    reloc = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(cpu, features, opt=3, reloc=reloc, jit=True), (triple, cpu, features)


def _machine_code(function: Any, machine: llvm.TargetMachine) -> bytes | None:
    """The function as an object file, or None if it cannot run without Numba, as with NUMBA_BOUNDSCHECK."""
    module = llvm.parse_assembly(function.inspect_llvm())
    module.get_function(function.native_name).name = _ENTRY
    # Once all else is private, the optimiser sees that nothing raises, and drops Numba's handling of errors.
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != _ENTRY and not symbol.name.startswith("llvm."):
            symbol.linkage = "internal"
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    passes.getModulePassManager().run(module, passes)
    needed = {
        symbol.name for symbol in (*module.functions, *module.global_variables) if symbol.is_declaration
    }
    standalone = all(name.startswith("llvm.") for name in needed - _MATHS)
    return machine.emit_object(module) if standalone else None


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
