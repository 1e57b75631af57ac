from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cvxpy_pdqp import QuadraticProgram, Solver, solve
from cvxpy_pdqp.rapdhg.model import Point
from cvxpy_pdqp.rapdhg.verify.sums import recompute_residuals
from tests.models import assert_farkas, assert_ray, assert_solution, objective, planted


def with_bounds_as_rows(seed):
    """Also with an empty row and a row without a limit. Returns the problem and its answer."""
    problem, (x, y, z) = planted(seed)
    lower, upper, eye = np.isfinite(problem.lb), np.isfinite(problem.ub), np.eye(x.size)
    A = np.vstack((problem.A, -2 * eye[lower], 4 * eye[upper], 0 * x, x))
    b = np.r_[problem.b, -2 * problem.lb[lower], 4 * problem.ub[upper], 0, np.inf]
    y = np.r_[y, (-z[lower]).clip(0) / 2, z[upper].clip(0) / 4, 0, 0]
    return replace(problem, A=A, b=b, lb=None, ub=None), Point(x, y, 0 * z)


@given(st.integers(0, 1000), st.booleans())
def test_presolve_round_trips(seed, split):
    problem, point = with_bounds_as_rows(seed)
    presolved = Solver(problem, split_equalities=split)._setup.presolved
    assert presolved.reduced.m == 13 + 3 * split
    restored = presolved.restore(presolved.reduce(point))
    np.testing.assert_allclose(np.hstack(restored), np.hstack(point), atol=1e-14)


def test_one_variable_rows_get_their_multipliers_back():
    problem, point = with_bounds_as_rows(0)
    assert_solution(solve(problem), point)


def test_only_the_tightest_of_several_rows_has_a_multiplier():
    problem = QuadraticProgram([[1]], [-10], [[1], [2], [-1]], [5, 6, 0], ub=4)
    assert_solution(solve(problem), ([3], [0, 3.5, 0], [0]))


@pytest.mark.parametrize(("c", "y"), [(-10, -4), (0, 1)])
def test_a_one_variable_equality_has_a_multiplier_of_either_sign(c, y):
    problem = QuadraticProgram([[1]], [c], [[-2]], [-4], num_equalities=1)
    assert_solution(solve(problem), ([2], [y], [0]))


def emitted(seed, kind="optimal"):
    """What CVXPY makes of a model with each pattern that presolve looks for."""
    rng, x, spend = np.random.default_rng(seed), cp.Variable(6), cp.Variable()
    M, v = rng.normal(size=(8, 6)), rng.normal(size=8)
    cost = cp.norm1(M[:2] @ x - v[:2]) + cp.maximum(3 * M[2] @ x + 1, x[0] - 2) + spend / 2
    cost += cp.sum_squares(2 * x[:3] - v[:3]) + cp.quad_form(x[1:3] + 1, np.eye(2) + 0.5)
    rules = [M[3:6] @ x <= 1 + v[3:6] ** 2, M[3:6] @ x >= -0.1, 3 * spend == M[6] @ x, x[0] >= 0]
    reward = cp.Variable()
    rules += [2 * reward <= M[7] @ x, reward <= 1 - x[1]]
    if kind == "infeasible":
        rules += [(M[3] - M[4]) @ x >= 2 + v[3] ** 2]
    if kind == "unbounded":
        far = cp.Variable(2)
        cost += cp.abs(far[0] - 2 * x[0]) - 3 * far[1]
        rules += [far[1] - far[0] <= 1, far[1] - far[0] >= -1]
    data = cp.Problem(cp.Minimize(cost - reward / 9), rules).get_problem_data("PDQP")[0]
    parts = data["P"].toarray(), data["c"], data["A"].toarray(), data["b"]
    return QuadraticProgram(*parts, num_equalities=data["n_eq"], offset=data["offset"])


each_seed = settings(max_examples=15)


@each_seed
@given(st.integers(0, 1000))
def test_solutions_and_starts_map_both_ways(seed):
    problem = emitted(seed)
    solver, plain = Solver(problem), solve(problem, split_equalities=True)
    presolved, point = solver._setup.presolved, Point(plain.x, plain.y, plain.z)
    assert (presolved.structure.merges, presolved.reduced.m) == ((6, 4, 3), len(problem.b) - 14)
    assert_solution(solver.solve(), point, 1e-6)
    reduced, model = presolved.reduce(point), presolved.reduced
    assert recompute_residuals(model, reduced).relative_error < 1e-8
    assert objective(model, reduced.x) == pytest.approx(plain.objective)
    np.testing.assert_allclose(np.hstack(presolved.restore(reduced)), np.hstack(point), atol=1e-8)


@pytest.mark.parametrize("polish", [True, False])
@each_seed
@given(st.integers(0, 1000))
def test_certificates_come_back(polish, seed):
    for kind, check in (("infeasible", assert_farkas), ("unbounded", assert_ray)):
        problem = emitted(seed, kind)
        check(problem, solve(problem, polish=polish))


@each_seed
@given(st.integers(0, 1000), st.lists(st.sampled_from("bcAQlxs"), min_size=1, max_size=4))
def test_updates_pass_through_and_may_undo_a_reduction(seed, kinds):
    first, rng = emitted(seed), np.random.default_rng(seed)
    solver, problem, n = Solver(first), first, first.c.size
    solver.solve()
    for kind in kinds:
        parts = {
            "b": {"b": first.b + rng.uniform(0, 0.1, first.b.size)},
            "c": {"c": first.c * rng.uniform(0.9, 1.1, n)},
            "A": {"A": first.A * rng.uniform(0.9, 1.1, first.A.shape)},
            "Q": {"Q": first.Q + np.diag(rng.integers(2, size=n))},
            "l": {"lb": np.where(rng.random(n) < 0.5, -np.inf, -5.0)},
            "x": {"b": first.b - 9},  # the ranges cross
            "s": {"c": -first.c},
        }[kind]
        solver.update(**parts)
        problem = replace(problem, **parts)
        warm, plain = solver.solve(), solve(problem, split_equalities=True)
        assert (warm.status, warm.objective) == (plain.status, pytest.approx(plain.objective))


def test_new_vectors_keep_the_reduced_matrices():
    problem = emitted(0)
    solver = Solver(problem)
    A = solver._setup.scaled.model.A
    solver.update(b=1.1 * problem.b, c=1.1 * problem.c)
    assert solver._setup.scaled.model.A is A


@pytest.mark.parametrize("exponent", range(9, 19))
def test_one_loose_limit_that_binds_does_not_bring_back_the_others(exponent):
    problem, (x, _, _) = planted(exponent, n=30, inequalities=40, rank=5, bounds=False)
    Q, A = np.pad(problem.Q, (0, 1)), np.pad(problem.A, ((0, 0), (0, 1)))
    c, ub = np.r_[problem.c, -1e-6], np.r_[np.full(30, 10.0**exponent), 2e6]
    result = solve(replace(problem, Q=Q, c=c, A=A, lb=-(10.0**exponent), ub=ub))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(x @ (problem.Q @ x / 2 + problem.c) - 2)
