from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_pdqp import QuadraticProgram, Solver, solve
from cvxpy_pdqp.rapdhg.kkt.schur import SchurFactor
from cvxpy_pdqp.rapdhg.stages import newton
from cvxpy_pdqp.rapdhg.stages.examiner import Examiner
from tests.conic_programs import in_other_units, is_right, known_case
from tests.factors import watch_factors
from tests.models import (
    assert_solution,
    by_clarabel,
    in_cvxpy,
    methods_of,
    objective,
    planted,
    relative_kkt,
)


@pytest.mark.parametrize("seed", range(5))
def test_small_problems_come_back_with_exact_zeros(seed, backend):
    problem, (x, y, z) = planted(seed, n=30, inequalities=40)
    result = solve(problem, backend=backend, algorithm="interior")
    assert methods_of(result)[:2] == ["interior point", "active set"]
    assert_solution(result, (x, y, z), 1e-8)
    np.testing.assert_array_equal(np.r_[result.y, result.z] == 0, np.r_[y, z] == 0)


def test_dependent_rows():
    problem, (x, _, _) = planted(0)
    A = np.vstack((problem.A[0] / 3, problem.A[1] + problem.A[2], problem.A, problem.A[3:5]))
    b = np.r_[A[:2] @ x, problem.b, problem.b[3:5]]
    result = solve(replace(problem, A=A, b=b, num_equalities=5), algorithm="interior")
    assert methods_of(result)[0] == "interior point"
    np.testing.assert_allclose(result.x, x, atol=1e-8)


@pytest.mark.parametrize("rank", [0, 3])
def test_singular_and_linear_objectives(rank):
    problem, (x, _, _) = planted(1, n=30, inequalities=60, rank=rank)
    result = solve(problem, algorithm="interior")
    assert methods_of(result)[0] == "interior point"
    assert result.objective == pytest.approx(objective(problem, x), rel=1e-8)


def convex_regression(n=400):
    """A long chain of active rows, which semismooth steps would find one at a time."""
    target = np.sqrt(np.linspace(0, 1, n)) + 0.1 * np.sin(np.arange(n))
    bends = sp.diags_array([-1, 2, -1], offsets=[0, 1, 2], shape=(n - 2, n), dtype=float)
    return QuadraticProgram(sp.eye_array(n), -target, bends, np.zeros(n - 2))


def test_a_degenerate_chain_needs_few_newton_steps():
    problem = convex_regression()
    result = solve(problem)
    assert result.status == "optimal"
    assert result.newton_steps < 150
    assert result.objective == pytest.approx(by_clarabel(in_cvxpy(problem)[0]), rel=1e-6)


def test_rows_of_high_powers_keep_their_meaning():
    t = np.linspace(0, 1, 400)
    x = cp.Variable(16)
    problem = cp.Problem(
        cp.Minimize(cp.sum_squares(x) + cp.sum(x)), [np.vander(t, 16, True) @ x >= np.exp(-t)]
    )
    wanted = by_clarabel(problem)
    assert problem.solve(solver="PDQP", warm_start=False) == pytest.approx(wanted, rel=1e-6)


def test_without_polish_nothing_is_factorised(no_factorisation):
    problem, point = planted(3)
    assert_solution(solve(problem, polish=False), point, 1e-4)


def test_a_factor_that_would_fill_in_is_never_begun(no_factorisation):
    rng, n = np.random.default_rng(4), 20_000
    rows = np.arange(n // 2).repeat(8)
    A = sp.csr_array((rng.normal(size=rows.size), (rows, rng.integers(n, size=rows.size))))
    problem = QuadraticProgram(sp.eye_array(n), rng.normal(size=n), A, np.ones(n // 2))
    result = solve(problem, eps=1e-9, linear_solver="direct")
    assert (result.status, result.newton_steps) == ("optimal", 0)
    assert solve(problem, eps=1e-9).status == "optimal"


@pytest.mark.parametrize("linear_solver", ["direct", "cg"])
def test_a_failed_polish_leaves_the_iteration_untouched(monkeypatch, linear_solver):
    problem, _ = planted(5, rank=2, inequalities=30)
    plain = solve(problem, polish=False)

    def break_down(*_, **__):
        raise np.linalg.LinAlgError

    watch_factors(monkeypatch, break_down)
    monkeypatch.setattr(SchurFactor, "factorise", break_down)
    result = solve(problem, linear_solver=linear_solver)
    assert result.newton_steps > 0
    errors = [check.error for check in result.history if check.method == "rAPDHG"]
    errors = errors[: len(plain.history)]
    np.testing.assert_allclose(errors, [check.error for check in plain.history], rtol=1e-6)
    assert relative_kkt(problem, result) <= 1e-6


@pytest.mark.parametrize("growth", [1e30, 1e120, np.inf, np.nan])
@pytest.mark.parametrize("broken", range(1, 6))
def test_interior_steps_get_over_a_factor_that_blows_up(monkeypatch, growth, broken):
    problem, (x, _, _) = planted(3, rank=0, inequalities=30)
    monkeypatch.setattr(newton, "_CORRECTOR_RATIOS", (0, 0))  # so that their solves blow up too
    usual = solve(problem, algorithm="interior")

    factors = []

    def blow_up(rhs, solution):
        garbage = growth * np.abs(rhs).max() * (-1.0) ** np.arange(rhs.size)
        return garbage if len(factors) == broken else solution

    watch_factors(monkeypatch, lambda: factors.append(0), blow_up)
    result = solve(problem, algorithm="interior")
    assert (result.status, len(factors) > broken) == ("optimal", True)
    assert result.objective == pytest.approx(objective(problem, x), rel=1e-8)
    assert result.newton_steps <= usual.newton_steps + 2


def test_a_large_plate_heated_from_its_edge(side=220):
    """Most of the grid has neither cost nor an active bound, and floors alone do not hold it."""
    T, core = cp.Variable((side, side)), slice(side // 4, 3 * side // 4)
    rules = [4 * T[1:-1, 1:-1] == T[2:, 1:-1] + T[:-2, 1:-1] + T[1:-1, 2:] + T[1:-1, :-2]]
    rules += [T[1:-1, a] == T[1:-1, b] * (1 + 1 / side) - 5 / side for a, b in ((0, 1), (-1, -2))]
    rules += [T[0] == T[1], T >= 0, T <= 10, T[core, core] <= 3.15]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(T[core, core] - 3) / side**2), rules)
    assert problem.solve(solver="PDQP") == pytest.approx(0.17727958306, rel=1e-6)  # by PIQP
    assert problem.solver_stats.extra_stats.newton_steps <= 25


def test_the_time_limit_holds_during_a_polish(monkeypatch):
    seconds = []  # each factorisation takes one
    monkeypatch.setattr("cvxpy_pdqp.rapdhg.report.monitor.perf_counter", lambda: sum(seconds))
    watch_factors(monkeypatch, lambda: seconds.append(1.0))
    result = solve(convex_regression(), time_limit=2.9)
    assert result.status == "time_limit"
    assert 1 <= sum(seconds) <= 3


def test_a_re_solve_whose_active_set_holds_keeps_the_factor(monkeypatch, backend):
    problem, (x, y, z) = planted(7, rank=11)  # a singular Q, which the dual pivots leave alone
    solver, factors = Solver(problem, backend=backend), []
    watch_factors(monkeypatch, lambda: factors.append(0))
    for _ in range(2):  # the first may end on an interior-point step
        solver.solve()
    before = len(factors)
    solver.update(c=problem.c - problem.A.T @ y / 10)
    result = solver.solve()
    assert_solution(result, (x, 1.1 * y, z))
    assert (methods_of(result), result.newton_steps <= 2) == (["active set"], True)
    assert len(factors) == before > 0


@pytest.mark.parametrize("seed", [113, 145])
def test_a_stall_on_a_feasible_problem_sharpens_no_farkas_vector(seed, monkeypatch):
    offered = []
    monkeypatch.setattr(Examiner, "check_rays", lambda _, rays: offered.append(rays))
    case = in_other_units(known_case(seed, ("exp",)), seed, 10)
    assert is_right(case, solve(case.problem))
    assert offered
    assert all(rays.y is None for rays in offered)
