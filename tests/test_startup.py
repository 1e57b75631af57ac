"""Registration, the start-up hook, optional packages and the kernels' cache."""

import pytest

from .programs import python

BOTH_HOSTS = """
x = cvxpy.Variable()
print(cvxpy.Problem(cvxpy.Minimize(x), [x >= 2]).solve(solver="PDQP", backend="scipy"))
one = numpy.ones(1)
print(*qpsolvers.solve_qp(numpy.eye(1), one, lb=2 * one, solver="pdqp", backend="scipy"))
"""
SOLVE = "import cvxpy_pdqp as p; r = p.solve(p.QuadraticProgram([[2]], [-4]), polish=False)"


@pytest.mark.parametrize(
    ("imports", "hook_is_off"),
    [
        ("cvxpy, qpsolvers", "0"),
        ("cvxpy, cvxpy_pdqp, qpsolvers", "1"),
        ("qpsolvers, cvxpy_pdqp.cvxpy_interface, cvxpy", "1"),
    ],
)
def test_both_names_work_in_any_order_and_with_no_import(imports, hook_is_off):
    printed = python("-c", f"import numpy, {imports}{BOTH_HOSTS}", CVXPY_PDQP_NO_HOOK=hook_is_off)
    assert printed.split() == ["2.0", "2.0"]


@pytest.mark.parametrize(("switch", "loaded"), [("0", "True"), ("1", "False")])
def test_the_hook_is_lazy_and_can_be_switched_off(switch, loaded):
    program = (
        "import sys; print({'numpy', 'cvxpy_pdqp'} & set(sys.modules));"
        "import qpsolvers; print('pdqp' in qpsolvers.available_solvers, 'numba' in sys.modules)"
    )
    assert python("-c", program, CVXPY_PDQP_NO_HOOK=switch).split() == ["set()", loaded, "False"]


def test_a_broken_package_does_not_break_a_host():
    program = "import sys; sys.modules['cvxpy_pdqp'] = None; import qpsolvers; print('imported')"
    assert python("-c", program) == "imported\n"


def test_without_numba_scipy_takes_over_and_polishes():
    program = f"""
import sys
sys.modules["numba"] = None
{SOLVE}
print(r.backend, r.status)
import numpy as np, scipy.sparse as sp
A = sp.eye_array(999, 1000) - sp.eye_array(999, 1000, k=1)
r = p.solve(p.QuadraticProgram(sp.eye_array(1000), np.sin(np.arange(1000)), A, np.zeros(999)))
print(r.status, r.polished)
"""
    assert python("-c", program).split() == ["scipy", "optimal", "optimal", "True"]


def test_a_small_solve_imports_no_host_and_no_extra():
    extras = "{'cupy', 'mpi4py', 'matplotlib', 'tqdm', 'cvxpy', 'qpsolvers'}"
    printed = python("-c", f"import sys; {SOLVE}; print(r.backend, {extras} & set(sys.modules))")
    assert printed.split() == ["numba", "set()"]


def test_kernels_are_cached_even_where_no_usual_folder_can_be_written(tmp_path):
    # A file in a folder's place stops even the superuser.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "twice.py").write_text(
        "from cvxpy_pdqp.rapdhg.backends.jit import kernel\n"
        "twice = kernel(lambda x: 2 * x)\n"
        "print(twice(4), sum(twice.stats.cache_hits.values()))\n"
    )
    home = str(tmp_path / "home")
    places = {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": "", "TMPDIR": str(tmp_path)}
    assert [python(tmp_path / "twice.py", **places) for _ in range(2)] == ["8 0\n", "8 1\n"]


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


CACHE_DAMAGE = """
import os, pathlib
from cvxpy_pdqp.rapdhg.backends.jit import kernel

def twice(x):
    return 2 * x

def hits():
    compiled = kernel(twice)
    assert compiled(4) == 8
    return sum(compiled.stats.cache_hits.values())

def zeroed(content):
    start = content.find(b"ELF") + 30
    return content[:start] + bytes(300) + content[start + 300 :]

hits()
for pattern in ("*.nbi", "*.nbc"):
    (file,) = pathlib.Path(os.environ["NUMBA_CACHE_DIR"]).rglob(pattern)
    for damage in (lambda content: b"", lambda content: content[:40], zeroed):
        file.write_bytes(damage(file.read_bytes()))
        print(hits(), hits())
file.unlink()
file.mkdir()  # which even the superuser cannot write
print(hits(), hits())
"""


def test_a_damaged_cache_is_written_anew_and_an_unwritable_one_is_left(tmp_path):
    (tmp_path / "damage.py").write_text(CACHE_DAMAGE)
    printed = python(tmp_path / "damage.py", NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert printed.splitlines() == ["0 1"] * 6 + ["0 0"]
