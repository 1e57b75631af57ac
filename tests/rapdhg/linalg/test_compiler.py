"""When kernels are loaded, and what the user sees of it."""

import sys

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_pdqp import QuadraticProgram, Solver, solve
from cvxpy_pdqp.rapdhg.backends import deferred
from cvxpy_pdqp.rapdhg.linalg import compiler
from cvxpy_pdqp.rapdhg.linalg.jit import library, translation
from tests.models import planted
from tests.programs import python

are_cached = compiler._are_cached.__wrapped__


def isotonic(n):
    A = sp.eye_array(n - 1, n) - sp.eye_array(n - 1, n, k=1)
    return QuadraticProgram(sp.eye_array(n), np.sin(np.arange(n)), A, np.zeros(n - 1))


@pytest.mark.parametrize("is_stored", [True, False])
def test_no_number_of_small_solves_imports_numba(kernels, is_stored, tmp_path):
    program = """
import sys, cvxpy as cp, numpy as np, qpsolvers
rng = np.random.default_rng(0)
x, data = cp.Variable(40), rng.normal(size=(100, 40))
lasso = cp.Problem(cp.Minimize(cp.sum_squares(data @ x - rng.normal(size=100)) + cp.norm1(x)))
for _ in range(60):
    lasso.solve(solver="PDQP", warm_start=False)
    G = rng.normal(size=(100, 100))
    assert qpsolvers.solve_qp(G.T @ G, G[0], G, np.ones(100), solver="pdqp") is not None
print(lasso.status, lasso.solver_stats.extra_stats.backend, "numba" in sys.modules)
"""
    printed = python("-c", program, **{} if is_stored else {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert printed.split() == ["optimal", "numba" if is_stored else "scipy", "False"]


@pytest.mark.parametrize(("is_stored", "solves"), [(True, 2), (False, 100)])
def test_savings_add_up_to_the_price_of_loading_or_of_compiling(monkeypatch, is_stored, solves):
    monkeypatch.setattr(compiler, "_are_cached", lambda: is_stored)
    assert [compiler.kernels_pay(3e7) for _ in range(120)].index(True) == solves - 1


def test_a_solve_of_few_steps_saves_little(monkeypatch, n=2000):
    monkeypatch.setattr(compiler, "_are_cached", lambda: True)
    clipping = QuadraticProgram(sp.eye_array(n), np.sin(np.arange(n)), None, None, 0)
    assert all(solve(clipping).newton_steps == 1 for _ in range(30))
    assert not compiler.has_kernels()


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


def test_a_store_counts_only_when_it_is_complete(kernels, monkeypatch):
    assert are_cached()
    monkeypatch.delitem(library._stored(), compiler._all_kernels()[-1].name)
    assert not are_cached()


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_compilation_is_announced_once_and_only_on_a_terminal(monkeypatch, capsys, is_terminal):
    stored = {}
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setattr(library, "_stored", lambda: stored)
    monkeypatch.setattr(library.store, "write", lambda *_: None)
    monkeypatch.setattr(translation, "translate", lambda *_: (b"", []))
    library._announce_compilation.cache_clear()
    compiler.load_kernels()
    assert len(stored) > 1
    assert capsys.readouterr().err.count("compiling") == is_terminal
