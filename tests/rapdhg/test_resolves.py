"""A re-solve gives what a fresh solve gives, sooner."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cvxpy_pdqp import QuadraticProgram, Solver, solve
from tests.models import assert_solution, planted, relative_kkt


def changed(problem, kind, rng):
    """The arguments of an update."""
    A, one_variable = problem.A.copy(), np.eye(12)[rng.integers(12)]
    A[5] = one_variable
    return {
        "cost": {"c": problem.c + rng.normal(size=12)},
        "limits": {"b": problem.b + rng.normal(0, 0.3, 13)},
        "bounds": {"lb": np.where(rng.random(12) < 0.5, -np.inf, -3), "ub": np.full(12, 3.0)},
        "values": {"A": problem.A * rng.uniform(0.9, 1.1, (13, 12)), "Q": 2 * problem.Q},
        "units": {"Q": 1e6 * problem.Q, "c": 1e6 * problem.c},
        "pattern": {"Q": np.eye(12), "A": problem.A * (rng.random((13, 12)) < 0.7)},
        "row becomes a bound": {"A": A},
        "row loses its limit": {"b": np.where(np.arange(13) == 3, np.inf, problem.b)},
        "conflict": {"lb": np.full(12, 50.0), "ub": np.full(12, 51.0)},
    }[kind]


KINDS = ["cost", "limits", "bounds", "values", "units", "pattern", "conflict"]
KINDS += ["row becomes a bound", "row loses its limit"]


@pytest.mark.parametrize("polish", [True, False])
@given(seed=st.integers(0, 1000), kinds=st.lists(st.sampled_from(KINDS), min_size=1, max_size=4))
def test_any_sequence_of_updates_matches_fresh_solves(polish, seed, kinds):
    first, _ = planted(seed)
    solver, problem, rng = Solver(first, polish=polish), first, np.random.default_rng(seed)
    solver.solve()
    for kind in kinds:
        parts = changed(first, kind, rng)
        solver.update(**parts)
        problem = replace(problem, **parts)
        warm, cold = solver.solve(), solve(problem)
        assert warm.status == cold.status
        if cold.status == "optimal":
            assert relative_kkt(problem, warm) <= 1e-6
            np.testing.assert_allclose(warm.x, cold.x, atol=1e-6 if polish else 1e-3)


def test_a_small_change_costs_little():
    problem, _ = planted(0, n=40, inequalities=60)
    solver = Solver(problem)
    cold = solver.solve()
    setup = solver._setup
    solver.update(c=1.01 * problem.c, A=1.001 * problem.A)
    result = solver.solve()
    assert solver._setup is setup
    assert (result.status, result.polished) == ("optimal", True)
    assert result.steps == 1 < cold.steps


def test_the_test_keeps_the_sizes_of_the_matrices_for_just_as_long_as_they_hold():
    problem, _ = planted(0)
    solver = Solver(problem)
    solver.solve()
    units = solver._setup.original.units
    solver.update(c=2 * problem.c)
    assert solver._setup.original.units is units
    np.testing.assert_array_equal(solver._setup.original.model.c, 2 * problem.c)
    solver.update(A=2 * problem.A)
    np.testing.assert_allclose(solver._setup.original.units[0], 2 * units[0])


def test_a_rejected_update_changes_nothing():
    problem, point = planted(1)
    solver = Solver(problem)
    for bad in ({"b": [1, 2]}, {"Q": -np.eye(12)}, {"A": np.full((13, 12), np.nan)}):
        with pytest.raises(ValueError, match=next(iter(bad))):
            solver.update(c=np.ones(12), **bad)
    assert_solution(solver.solve(), point)


def test_the_set_up_cannot_change_between_solves():
    with pytest.raises(ValueError, match="only be set when the Solver is made"):
        Solver(QuadraticProgram([[1]], [1])).solve(backend="scipy")


def test_cvxpy_parameters_in_every_place():
    x = cp.Variable(2)
    weight = cp.Parameter(nonneg=True)
    row = cp.Parameter(2)
    demand = cp.Parameter()
    cap = cp.Parameter()
    cost = weight * cp.quad_form(x, np.array([[2.0, 1], [1, 2]])) + x[0]
    problem = cp.Problem(cp.Minimize(cost), [row @ x == demand, x >= 0, x <= cap])
    for weight.value, row.value, demand.value, cap.value, wanted in (
        (1, [1, 1], 2, 5, [0.75, 1.25]),
        (100, [1, 1], 2, 5, [0.9975, 1.0025]),
        (1, [1, 1], 1e5, 5, None),
        (1, [1, 1], 2, 1.1, [0.9, 1.1]),
        (0, [1, 1], 2, 5, [0, 2]),
        (1, [2, 0], 2, 5, [1, 0]),
        (1, [1, 1], 2, 5, [0.75, 1.25]),
    ):
        problem.solve(solver="PDQP")
        assert problem.status == (cp.INFEASIBLE if wanted is None else cp.OPTIMAL)
        if wanted is not None:
            np.testing.assert_allclose(x.value, wanted, atol=1e-8)
