"""Calls into kernels, their store, and life without the compiler."""

import ctypes
import sys

import numpy as np
import pytest

from cvxpy_pdqp.rapdhg.backends.numba_kernels import multiply
from cvxpy_pdqp.rapdhg.linalg import compiler
from cvxpy_pdqp.rapdhg.linalg.jit import elf, library, store
from tests.programs import python

needs_elf = pytest.mark.skipif(not library._linux_processor(), reason="not Linux on x86-64")

TWICE = """
import sys
from cvxpy_pdqp.rapdhg.linalg.jit import helper, kernel

FACTOR = 2

@helper
def scaled(x):
    return FACTOR * x

@kernel
def twice(x: int) -> int:
    return scaled(x)

print(twice(4), "compiled" if "numba" in sys.modules else "stored")
"""


def test_an_edit_to_a_constant_of_a_helper_is_noticed(tmp_path):
    (program := tmp_path / "twice.py").write_text(TWICE)

    def run():
        return python(program, NUMBA_CACHE_DIR=str(tmp_path / "cache"))

    assert [run(), run()] == ["8 compiled\n", "8 stored\n"]
    program.write_text(TWICE.replace("FACTOR = 2", "FACTOR = 3"))
    assert run() == "12 compiled\n"


@pytest.mark.skipif(sys.platform == "win32", reason="it has no owners of folders")
def test_a_private_temporary_folder_serves_where_no_other_can_be_written(tmp_path, monkeypatch):
    (tmp_path / "file").touch()  # in a folder's place, it stops even the superuser
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(store, "_HOME", tmp_path / "file")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(store.tempfile, "tempdir", str(tmp_path))
    assert not store.has_any()
    store.write("machine", {"kernel": 1})
    assert (store.has_any(), store.read("machine")) == (True, {"kernel": 1})
    next(tmp_path.glob("cvxpy-pdqp-*")).chmod(0o777)
    assert store.read("machine") == {}


@pytest.mark.parametrize("damage", ["emptied", "cut", "zeroed"])
def test_a_damaged_file_is_not_read(damage, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    entries = {"kernel": (1, bytes(range(200)), [])}
    store.write("machine", entries)
    assert (store.read("machine"), store.read("other")) == (entries, {})
    (file,) = tmp_path.iterdir()
    content = file.read_bytes()
    zeroed = content[:60] + bytes(9) + content[69:]
    file.write_bytes({"emptied": b"", "cut": content[:40], "zeroed": zeroed}[damage])
    assert store.read("machine") == {}
    store.write("machine", entries)
    assert store.read("machine") == entries


@pytest.mark.parametrize("linker", [pytest.param("elf", marks=needs_elf), "llvm"])
def test_stored_kernels_run_without_numba(kernels, linker):
    """LLVM's linker takes over from ours, which is made to refuse the code."""
    program = f"""
import sys, numpy as np, scipy.sparse as sp, cvxpy_pdqp as p
from cvxpy_pdqp.rapdhg.linalg import compiler
from cvxpy_pdqp.rapdhg.linalg.jit import elf, library
if "{linker}" == "llvm":
    elf._ABSOLUTE_ADDRESS = None
A = sp.eye_array(999, 1000) - sp.eye_array(999, 1000, k=1)
problem = p.QuadraticProgram(sp.eye_array(1000), np.sin(np.arange(1000)), A, np.zeros(999))
r = p.solve(problem, backend="numba")
print(r.backend, r.status, all(map(library.entry_of, compiler._all_kernels())))
print("numba" in sys.modules, "llvm" if "llvmlite.binding" in sys.modules else "elf")
"""
    assert python("-c", program).split() == ["numba", "optimal", "True", "False", linker]


def object_code(body, declarations=""):
    """Of a function `f` from a long to a double."""
    from llvmlite.binding import parse_assembly

    from cvxpy_pdqp.rapdhg.linalg.jit.llvm import target_machine

    module = parse_assembly(f"{declarations}\ndefine double @f(i64 %k) {{\n{body}\n}}")
    return target_machine().emit_object(module)


@needs_elf
def test_linked_code_finds_its_constants_and_the_c_library():
    code = object_code(
        """%size = call i64 @atol(i8* getelementptr ([4 x i8], [4 x i8]* @text, i64 0, i64 1))
        %index = add i64 %size, %k
        %place = getelementptr [3 x double], [3 x double]* @table, i64 0, i64 %index
        %entry = load double, double* %place
        %sum = fadd double %entry, 0.125
        ret double %sum""",
        """@text = internal constant [4 x i8] c"742\\00"
        @table = internal constant [3 x double] [double 1.5, double 2.5, double 4.0], align 64
        declare i64 @atol(i8*) nobuiltin""",
    )
    function = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_long)(elf.link(code, "f"))
    assert [function(k) for k in (-42, -41, -40)] == [1.625, 2.625, 4.125]


@needs_elf
@pytest.mark.parametrize(
    ("declaration", "cause"),
    [
        ("@x = external global double", "undefined symbol: x"),
        ("@x = global double 1.0", "relocation of type 1 to section"),
        ("@x = external thread_local global double", "relocation of type"),
    ],
)
def test_code_that_needs_more_than_addresses_of_constants_is_not_linked(declaration, cause):
    code = object_code("%x = load double, double* @x\nret double %x", declaration)
    with pytest.raises(elf.UnlinkableError, match=cause):
        elf.link(code, "f")


def test_a_thread_may_be_in_a_kernel_when_the_program_ends(kernels):
    program = """
import threading, numpy as np
from cvxpy_pdqp.rapdhg.backends.numba_kernels import multiply
n, begun = 10_000, threading.Event()
matrix = np.arange(n + 1, dtype=np.uint64), np.arange(n, dtype=np.uint32), np.ones(n)
def forever(x=np.ones(n), out=np.zeros(n)):
    while True:
        multiply(matrix, False, 0, 0, n, x, out)
        begun.set()
threading.Thread(target=forever, daemon=True).start()
print(begun.wait(30))
"""
    assert python("-c", program) == "True\n"


@pytest.mark.parametrize(
    "vector",
    [np.ones(2, np.int64), np.ones(2, np.float32), np.ones((2, 1)), np.ones(4)[::2], [1.0, 1.0]],
)
def test_an_argument_of_another_type_is_refused_and_nothing_is_kept(kernels, vector):
    matrix = np.array([0, 2], np.uint64), np.array([0, 1], np.uint32), np.array([3.0, 4.0])
    out = np.zeros(1)
    references = sys.getrefcount(matrix[2])
    for given in (matrix, vector), (matrix[:2], np.ones(2)):
        with pytest.raises((TypeError, ValueError)):
            multiply(given[0], False, 0, 0, 1, given[1], out)
    assert out[0] == 0
    multiply(matrix, False, 0, 0, 1, np.ones(2), out)
    after = sys.getrefcount(matrix[2])
    assert (out[0], after) == (7, references)


def test_no_kernel_is_left_out_of_the_first_compilation():
    program = """
import importlib, pkgutil, cvxpy_pdqp.rapdhg as package
from cvxpy_pdqp.rapdhg.linalg import compiler, jit
listed = len(compiler._all_kernels())
for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
    if not module.name.endswith(("mpi", "cupy_backend", "device")):
        importlib.import_module(module.name)
print(listed, len(jit.declared))
"""
    assert python("-c", program).split() == [str(len(compiler._all_kernels()))] * 2


@pytest.mark.parametrize("backend", ["auto", "numba"])
def test_a_disabled_jit_costs_only_time(backend):
    program = f"""
import numpy as np, scipy.sparse as sp, cvxpy_pdqp as p
A = sp.eye_array(999, 1000) - sp.eye_array(999, 1000, k=1)
problem = p.QuadraticProgram(sp.eye_array(1000), np.sin(np.arange(1000)), A, np.zeros(999))
r = p.solve(problem, backend="{backend}")
print(r.status, r.polished)
"""
    assert python("-c", program, NUMBA_DISABLE_JIT="1").split() == ["optimal", "True"]
