"""Registration, the start-up hook and optional packages."""

import pytest

from tests.programs import python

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
        "import qpsolvers; "
        "print('pdqp' in qpsolvers.available_solvers, 'cvxpy_pdqp.rapdhg' in sys.modules)"
    )
    assert python("-c", program, CVXPY_PDQP_NO_HOOK=switch).split() == ["set()", loaded, "False"]


def test_a_broken_package_does_not_break_a_host():
    program = "import sys; sys.modules['cvxpy_pdqp'] = None; import qpsolvers; print('imported')"
    assert python("-c", program) == "imported\n"


def test_a_solve_imports_only_the_methods_that_it_uses():
    program = """
import sys
from cvxpy_pdqp import QuadraticProgram, Solver
print(Solver(QuadraticProgram([[2, 1], [1, 2]], [1, -1], lb=0)).solve().status)
print(*{name.split(".")[3] for name in sys.modules if ".rapdhg.methods." in name} - {"protocol"})
"""
    assert python("-c", program).split() == ["optimal", "dual"]


def test_a_small_solve_imports_no_host_and_no_extra():
    extras = "{'cupy', 'mpi4py', 'matplotlib', 'tqdm', 'cvxpy', 'qpsolvers'}"
    printed = python("-c", f"import sys; {SOLVE}; print(r.backend, {extras} & set(sys.modules))")
    assert printed.split() == ["native", "set()"]
