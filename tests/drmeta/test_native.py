"""The cache of machine code. A function that returns a number stands in for the slow-to-compile solver."""

import ctypes
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from drmeta._solver import native

BATCH = """
from numba import cfunc
from .search import MAX_ITERATIONS

def compile_solver():
    return cfunc("int64()")(lambda: MAX_ITERATIONS)
"""
UNRESOLVED = """
import llvmlite.binding as llvm

def machine_code(function, machine, entry, witness):
    return machine.emit_object(llvm.parse_assembly(f'''
        declare double @exp(double)
        declare i64 @in_no_library()
        @{witness} = global double (double)* @exp
        define i64 @{entry}() {{
            %answer = call i64 @in_no_library()
            ret i64 %answer
        }}'''))
"""


@pytest.fixture
def sources(tmp_path, monkeypatch):
    folder = shutil.copytree(Path(native.__file__).parent, tmp_path / "solver")
    (folder / "batch.py").write_text(BATCH)
    (folder / "search.py").write_text("MAX_ITERATIONS = 1")
    monkeypatch.setattr(native, "_SOURCES", folder)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return folder


@pytest.fixture
def load(sources, capsys):
    def answer_and_whether_it_compiled():
        address, _, _owner = native.load()
        return ctypes.CFUNCTYPE(ctypes.c_int64)(address)(), "compiling" in capsys.readouterr().err

    return answer_and_whether_it_compiled


def test_the_code_that_runs_is_always_that_of_the_files(sources, load, monkeypatch):
    (sources / "search.py").write_text("MAX_ITERATIONS = 2")
    assert [load(), load()] == [(2, True), (2, False)]
    (sources / "search.py").write_text("MAX_ITERATIONS = 1")  # the edit is undone, in the same process
    monkeypatch.setattr("drmeta._solver.search.MAX_ITERATIONS", 3)
    assert [load(), load()] == [(1, True), (1, False)]


def test_an_option_of_numbas_has_code_of_its_own_but_the_number_of_threads_does_not(load, monkeypatch):
    load()
    with monkeypatch.context() as patch:
        patch.setenv("NUMBA_NUM_THREADS", "7")
        assert load() == (1, False)
    monkeypatch.setenv("NUMBA_FULL_TRACEBACKS", "0")
    assert load() == (1, True)


def test_the_arrays_are_laid_out_as_the_compiled_source_says(sources):
    with (sources / "layout.py").open("a") as file:
        file.write("PADDING = 32")
    assert native.load()[1].PADDING == 32


def test_code_that_cannot_be_linked_is_left_to_numba_and_not_kept(sources, load, tmp_path):
    (sources / "emit.py").write_text(UNRESOLVED)
    assert load() == (1, True)
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize(
    "emit", ["import gone_from_llvmlite", "def machine_code(*_): raise NameError('gone')"]
)
def test_so_is_code_that_cannot_be_taken_from_numba(sources, load, emit):
    (sources / "emit.py").write_text(emit)
    assert [load(), load()] == [(1, True), (1, True)]


@pytest.mark.parametrize("name", ["initialize_native_target", "ObjectFileRef", "create_mcjit_compiler"])
def test_a_fit_survives_a_change_in_llvmlite_and_the_cause_is_said(load, monkeypatch, capsys, name):
    load()
    monkeypatch.setattr(native, "llvm", SimpleNamespace(**vars(native.llvm) | {name: None}))
    address, _, _owner = native.load()
    assert ctypes.CFUNCTYPE(ctypes.c_int64)(address)() == 1
    assert re.search("must be compiled in every run: .*NoneType", capsys.readouterr().err)


def test_kept_code_that_no_longer_links_is_compiled_again(load, tmp_path):
    load()
    exec(UNRESOLVED, emit := {})
    code = emit["machine_code"](None, native._machine(native._target()), native._ENTRY, native._LINKED)
    native._write(list((tmp_path / "cache").iterdir()), code)
    assert [load(), load()] == [(1, True), (1, False)]


def test_the_cache_passes_over_a_damaged_copy_and_a_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    blocked, first, second = (tmp_path / folder / "solver.bin" for folder in ("file", "first", "second"))
    native._write([blocked, first, second], b"some code")
    assert (native._read([blocked, first]), second.exists()) == (b"some code", False)
    native._write([second], b"other code")
    first.write_bytes(first.read_bytes()[:-1])
    assert (native._read([first]), native._read([first, second])) == (None, b"other code")
