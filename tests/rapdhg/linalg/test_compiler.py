"""When kernels are loaded, and what the user sees of it."""

import sys

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_pdqp import QuadraticProgram, Solver, solve
from cvxpy_pdqp.rapdhg.backends import deferred
from cvxpy_pdqp.rapdhg.linalg import compiler, jit
from tests.models import planted
from tests.programs import python


def isotonic(n):
    A = sp.eye_array(n - 1, n) - sp.eye_array(n - 1, n, k=1)
    return QuadraticProgram(sp.eye_array(n), np.sin(np.arange(n)), A, np.zeros(n - 1))


def test_no_number_of_small_solves_imports_numba():
    program = """
import sys, cvxpy as cp, numpy as np, qpsolvers
rng = np.random.default_rng(0)
x, data = cp.Variable(40), rng.normal(size=(100, 40))
lasso = cp.Problem(cp.Minimize(cp.sum_squares(data @ x - rng.normal(size=100)) + cp.norm1(x)))
for _ in range(60):
    lasso.solve(solver="PDQP", warm_start=False)
    G = rng.normal(size=(100, 100))
    assert qpsolvers.solve_qp(G.T @ G, G[0], G, np.ones(100), solver="pdqp") is not None
print(lasso.status, "numba" in sys.modules)
"""
    assert python("-c", program).split() == ["optimal", "False"]


@pytest.mark.parametrize(("are_cached", "solves"), [(True, 3), (False, 30)])
def test_savings_add_up_to_the_price_of_loading_or_of_compiling(monkeypatch, are_cached, solves):
    monkeypatch.setattr(compiler, "_are_cached", lambda: are_cached)
    assert [compiler.kernels_pay(1e8) for _ in range(40)].index(True) == solves - 1


def test_a_larger_problem_loads_kernels_but_does_not_compile_them(monkeypatch):
    monkeypatch.setattr(compiler, "_are_cached", lambda: False)
    without = solve(isotonic(60_000))
    assert (without.status, without.polished, compiler.has_kernels()) == ("optimal", True, False)
    monkeypatch.setattr(compiler, "_are_cached", lambda: True)
    assert solve(isotonic(60_000)).objective == pytest.approx(without.objective, rel=1e-6)
    assert compiler.has_kernels()


def test_a_long_iteration_changes_to_kernels_on_its_way(monkeypatch):
    problem, options = planted(2)[0], {"polish": False, "eps": 1e-300, "max_iter": 160}
    wanted = solve(problem, backend="scipy", **options)
    monkeypatch.setattr(deferred, "_LOT", 1e6)
    monkeypatch.setattr(deferred, "kernels_pay", lambda _: True)
    solver = Solver(problem)
    found = solver.solve(**options)
    assert (found.backend, found.restarts) == ("numba", wanted.restarts)
    np.testing.assert_allclose(found.x, wanted.x, atol=1e-9)
    assert solver.solve(polish=False, x0=np.zeros(12)).status == "optimal"


def test_a_new_cache_knows_that_it_is_empty(tmp_path):
    program = (
        "from cvxpy_pdqp.rapdhg.linalg import compiler, jit;"
        "print(jit.was_used()); compiler.load_kernels()"
    )
    printed = [python("-c", program, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    assert printed == ["False\n", "True\n"]


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_compilation_is_announced_once_and_only_on_a_terminal(monkeypatch, capsys, is_terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setattr(jit._ForgivingCache, "_load_overload", lambda *_: None)
    monkeypatch.setattr(jit._ForgivingCache, "save_overload", lambda *_: None)
    jit._announce_compilation.cache_clear()
    twice = jit.kernel(lambda x: 2 * x)
    assert (twice(1), twice(1.5)) == (2, 3.0)
    assert capsys.readouterr().err.count("compiling") == is_terminal
