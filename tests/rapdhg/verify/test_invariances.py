"""A verdict depends neither on the units, nor on company, nor on slack limits, nor on the route."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.families import KINDS, case_of, in_other_units
from cvxpy_pdqp import QuadraticProgram, Solver, solve, solve_batch
from tests.models import dense_parts, methods_of, objective

SEEDS = st.integers(0, 10**6)


def plain_case(seed, *unwanted):
    """Without a far origin, where the objective's terms would leave its value no digits."""
    cases = (case_of(seed + 3 * k) for k in range(99))
    return next(case for case in cases if not {"far origin", *unwanted} & set(case.changes))


def assert_verdict(case, result, x=None):
    """`x` is the case's own part of the solution, in its own units."""
    assert result.status == case.status
    if case.status == "optimal":
        found = objective(case.problem, result.x if x is None else x)
        assert abs(found - float(case.optimum)) <= 1e-5 * case.size


def neighbour(size, is_linear, has_factor=True):
    """A feasible and bounded problem: a band, or a random pattern whose factor fills in."""
    rng, m = np.random.default_rng(size), size // 2
    rows = np.arange(m).repeat(3 if has_factor else 8)
    columns = (2 * rows + rng.integers(5 if has_factor else size, size=rows.size)) % size
    A = sp.csr_array((rng.uniform(0.5, 1, rows.size), (rows, columns)), (m, size))
    Q = sp.diags_array(rng.uniform(1, 2, size) * (not is_linear))
    return QuadraticProgram(Q, -rng.random(size), A, A @ np.full(size, 0.2), 0, 1)


def beside(problem, other, length=1.0, cost=1.0):
    """Both problems as one, with the other's variables and objective in those units."""
    Q, c, A, b, lb, ub = dense_parts(problem)
    return QuadraticProgram(
        sp.block_diag((Q, cost / length**2 * other.Q)),
        np.r_[c, cost / length * other.c],
        sp.block_diag((A, other.A)),
        np.r_[b, length * other.b],
        np.r_[lb, np.zeros(other.c.size)],
        np.r_[ub, np.full(other.c.size, length)],
        problem.num_equalities,
    )


@settings(max_examples=150)
@given(SEEDS)
def test_units(seed):
    """Not on top of other changes of size, or a limit could pass 1e20."""
    case, rng = plain_case(seed, "other units", "loose bounds"), np.random.default_rng(seed)
    m, n = case.problem.A.shape
    cost, rows, columns = (2.0 ** rng.integers(-12, 13, size) for size in (None, m, n))
    result = solve(in_other_units(case.problem, cost, rows, columns))
    assert_verdict(case, result, result.x * columns)


@settings(max_examples=150)
@given(SEEDS, st.sampled_from([4, 300]), st.booleans(), st.integers(-30, 30), st.integers(-30, 30))
def test_company(seed, size, is_linear, length, cost):
    """Beside a neighbour in very remote units, the methods may end with no verdict."""
    case = plain_case(seed)
    both = beside(case.problem, neighbour(size, is_linear), 2.0**length, 2.0**cost)
    result = solve(both, max_iter=5000)
    if result.status in KINDS or max(abs(length), abs(cost)) <= 12:
        assert_verdict(case, result, result.x[: case.problem.c.size])


@pytest.mark.parametrize("seed", range(12))
def test_company_that_has_no_affordable_factor(seed):
    case = plain_case(seed)
    result = solve(beside(case.problem, neighbour(6000, False, has_factor=False), 2.0**10, 2.0**20))
    assert_verdict(case, result, result.x[: case.problem.c.size])
    assert "interior point" not in methods_of(result)


@settings(max_examples=150)
@given(SEEDS, st.integers(0, 15))
def test_slack(seed, decades):
    case, rng = plain_case(seed), np.random.default_rng(seed)
    problem, first = case.problem, solve(case.problem)
    size = np.abs(problem.A).max(axis=0)
    row = rng.normal(size=size.size) * size
    if case.status == "unbounded":
        row *= -np.sign(row @ first.ray) or 1
    limit = 10.0**decades * (1 + 2 * np.abs(row) @ np.abs(np.nan_to_num(first.x)))
    A, b = np.vstack((problem.A, row)), np.append(problem.b, limit)
    assert_verdict(case, solve(replace(problem, A=A, b=b)))


def warm(problem):
    solver = Solver(replace(problem, c=0 * problem.c))
    solver.solve()
    solver.update(c=problem.c)
    return solver.solve()


ROUTES = {
    "rapdhg": lambda problem: solve(problem, algorithm="rapdhg", max_iter=4000),
    "interior": lambda problem: solve(problem, algorithm="interior"),
    "simplex": lambda problem: solve(problem, algorithm="auto" if problem.Q.any() else "simplex"),
    "cg": lambda problem: solve(problem, linear_solver="cg", max_iter=2000),
    "scipy": lambda problem: solve(problem, backend="scipy"),
    "warm": warm,
    "batch": lambda problem: solve_batch(problem, c=[2 * problem.c, problem.c])[1],
}


@pytest.mark.parametrize("route", ROUTES)
@settings(max_examples=60)
@given(SEEDS)
def test_route(route, seed):
    """The iteration alone may end with no verdict."""
    case = plain_case(seed)
    result = ROUTES[route](case.problem)
    if result.status in KINDS or route not in ("rapdhg", "cg"):
        assert_verdict(case, result)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("seed", [55, 112, 121, 223, 310, 337, 457, 565])
def test_route_to_a_conflict_below_the_tolerance(route, seed):
    """Far from the origin, so that some point passes the test."""
    case = case_of(seed, chance=0.6)
    assert case.status == "infeasible" and "far origin" in case.changes
    assert ROUTES[route](case.problem).status == "infeasible"


@pytest.mark.parametrize("seed", [702982, 718924, 748741])
def test_a_point_that_comes_with_a_proved_conflict_does_not_excuse_it(seed):
    case = case_of(seed, chance=0.6)
    assert solve(case.problem, algorithm="rapdhg").status == case.status == "infeasible"


@pytest.mark.parametrize("seed", [4516, 9844, 13063, 20602, 31123, 33073, 98707, 128659])
def test_a_huge_variable_hides_no_conflict_among_the_others(seed):
    """Curvature that ignores the units makes one variable's scale huge."""
    case = case_of(seed, chance=0.6)
    diagonal = case.problem.Q.diagonal()
    ridge = 10.0 ** -(seed // 3 % 8) * np.where(diagonal, diagonal, 1.0)
    result = solve(replace(case.problem, Q=case.problem.Q + np.diag(ridge)))
    assert result.status == case.status == "infeasible"


@pytest.mark.parametrize("seed", [55, 100, 583])
def test_company_hides_no_conflict_far_from_the_origin(seed):
    """Neither its zero bounds nor an empty row may pass for a sign that the origin is natural."""
    case, rng = case_of(seed, chance=0.6), np.random.default_rng(seed)
    units = 2.0 ** rng.integers(-10, 11), 2.0 ** rng.integers(-10, 11)
    result = solve(beside(case.problem, neighbour(6000, False, False), *units), threads=1)
    assert case.status == "infeasible"
    assert result.status in ("infeasible", "optimal_inaccurate")
