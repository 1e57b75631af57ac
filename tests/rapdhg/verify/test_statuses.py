"""Statuses against answers that are known by construction, and against the documented test."""

from dataclasses import replace
from unittest.mock import patch

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from benchmarks.families import case_of
from benchmarks.statuses import RIGHT, finding
from cvxpy_pdqp import QuadraticProgram, Settings, Solver, solve
from cvxpy_pdqp.rapdhg.model import Point, as_model
from cvxpy_pdqp.rapdhg.prepare.fixpoint import reduction
from cvxpy_pdqp.rapdhg.prepare.setup import Setup
from cvxpy_pdqp.rapdhg.verify import evidence
from cvxpy_pdqp.rapdhg.verify.optimality import grade_of
from cvxpy_pdqp.rapdhg.verify.verdict import verdict_of
from tests.models import by_clarabel

from . import exact


def exact_excess(scaled, point, options, tail=None, *_):
    model, d = scaled.model, scaled.scaling.columns
    return exact.excess_of_optimum(
        model, point, 0 * d if tail is None else tail, d, options.tolerance
    )


def grade_on(problem, point):
    scaled = Setup(as_model(problem), Settings()).original
    with np.errstate(all="ignore"):
        return scaled, grade_of(scaled, point, Settings())


@pytest.mark.parametrize("too_few", [reduction._TOO_FEW_ENTRIES, -1], ids=["tiny", "presolved"])
@settings(max_examples=300)
@given(st.integers(0, 10**6))
@example(6851)  # a descent of one unit, beside multipliers that are not unique
@example(17684)  # a Farkas vector whose error explains its margin
@example(52590)  # variables that occur nowhere, and a loose bound far along the ray
@example(62989)  # bounds that cross by less than the rounding of other limits
@example(69674)  # a residual that no step removes
@example(112781)  # likewise, but a small one
@example(14605)  # a conflict that the rounding of a far bound would cover, in other rows
@example(21985)  # likewise, in its own rows
@example(30091)  # a conflict of 1 among whole numbers that single precision can hold
@example(724580)  # a defined variable that joins two blocks, which presolve leaves apart
@example(274556)  # a descent that the interior-point method does not see
@example(2006674)  # a conflict of 1 among whole numbers of nine digits
@example(2077852)  # a certificate that rows which cancel have diluted
@example(2019454)  # a conflict that the interior-point method does not see
@example(3055895)  # multipliers so large that their rounding would hide a descent
def test_each_status_is_right_and_holds_in_exact_arithmetic(too_few, seed):
    case = case_of(seed)
    with (
        patch.object(reduction, "_TOO_FEW_ENTRIES", too_few),
        patch.object(evidence, "grade_of", wraps=grade_of) as check,
    ):
        result = solve(case.problem)
    assert finding(case, result) == RIGHT
    if result.status == "infeasible":
        assert "must be at least" in result.message or exact.is_farkas_ray(
            case.problem, result.y, result.z
        )
        return
    if result.status == "unbounded":
        assert exact.is_descent_ray(case.problem, result.ray)
    checks = [call.args for call in check.call_args_list]
    assert min(exact_excess(*each) for each in checks if (each[1].x == result.x).all()) <= 1


@settings(max_examples=100)
@given(st.integers(0, 10**5), st.integers(-14, -2))
def test_the_code_and_the_page_agree_on_points_that_are_off(seed, decade):
    problem, rng = case_of(3 * seed).problem, np.random.default_rng(seed)
    result = solve(problem)
    point = Point(
        *(v * rng.normal(1, 10.0**decade, v.size) for v in (result.x, result.y, result.z))
    )
    scaled, grade = grade_on(problem, point)
    wanted = exact_excess(scaled, point, Settings())
    assert grade.error >= wanted * (1 - 1e-6) - 1e-9
    assert grade.entrywise_error <= wanted * (1 + 1e-6) + 1e-9


@pytest.mark.parametrize("distance", [0, 1e6, 1e12, 1e18, 1e24])
@pytest.mark.parametrize("big", [1e15, np.inf])
@pytest.mark.parametrize("row", [[0, 0, 1, 1], [1, 1, 1, 1]], ids=["beside it", "on it"])
def test_a_point_far_along_a_level_ray_hides_no_conflict(row, big, distance):
    A = np.array([[1.0, 1, 1, 0], [1, 1, 0, 1], row, -2 * np.array(row)])
    problem = QuadraticProgram(None, np.zeros(4), A, [5, 5, 1, -4], -big, big)
    point = Point(np.array([distance, -distance, 0.75, 0.75]), np.zeros(4), np.zeros(4))
    assert not grade_on(problem, point)[1].passes


VALLEY = QuadraticProgram([[2, -2], [-2, 2]], [-0.01, 0], [[1, -1]], [1e5])


@pytest.mark.parametrize("distance", [0, 1e6, 1e13, 1e17])
def test_no_point_of_a_falling_valley_is_optimal(distance):
    point = Point(np.array([distance + 0.0025, distance]), np.zeros(1), np.zeros(2))
    assert not grade_on(VALLEY, point)[1].passes


def test_a_falling_valley_ends_at_its_loose_bound_or_nowhere():
    assert solve(VALLEY).status == "unbounded"
    assert solve(replace(VALLEY, ub=1e9)).objective == pytest.approx(-1e7)


@pytest.mark.parametrize("big", [1e6, 1e12, 1e15, 1e19])
def test_loose_limits_behave_as_absent(big):
    for cost in ([-1, -1], [1, -1]):
        conflict = QuadraticProgram(None, cost, [[-1, 1], [1, -1]], [-2, 1], 0, big)
        assert solve(conflict).status == "infeasible"
    split = solve(QuadraticProgram(None, [3, -3, 1], [[1, -1, 1]], [10.3], 0, [big, big, 4], 1))
    assert (split.status, split.objective) == ("optimal", pytest.approx(22.9))
    assert split.x.max() < 1e3


def test_a_loose_limit_comes_back_when_it_matters():
    solver = Solver(QuadraticProgram(None, [1, 1], [[1, -1], [1, 1]], [1, 4e9], 0, 1e12))
    assert solver.solve().objective == pytest.approx(0)
    solver.update(c=[-1, -2])
    result = solver.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(-8e9))
    np.testing.assert_allclose(result.y, [0, 2])
    assert result.history[-1].iteration == result.steps


@pytest.mark.parametrize("seed", range(12))
def test_soft_limits_that_can_mostly_all_be_met(seed):
    rng, w = np.random.default_rng(seed), cp.Variable(20)
    X, y, M = rng.normal(size=(15, 20)), rng.normal(size=15), rng.normal(size=(20, 10))
    cost = cp.sum(cp.pos(X @ w - y)) + cp.quad_form(w, cp.psd_wrap(M @ M.T))
    problem = cp.Problem(cp.Minimize(cost))
    wanted = by_clarabel(problem)
    assert problem.solve(solver="PDQP", warm_start=False) == pytest.approx(wanted, abs=1e-8)
    assert problem.status == cp.OPTIMAL


@pytest.mark.parametrize("options", [{"polish": False}, {"linear_solver": "cg"}], ids=str)
@pytest.mark.parametrize("seed", [50, 86, 194, 419])
def test_the_iteration_sees_a_slight_descent_from_a_far_origin(seed, options):
    case = case_of(seed)
    assert case.status == "unbounded"
    assert solve(case.problem, max_iter=10_000, **options).status != "optimal"


@pytest.mark.parametrize(
    ("seed", "chance"),
    [
        (3346, 0.85),  # a vertex on a far bound, whose rounding covers a conflict
        (3063970, 0.35),  # a far bound that the search for a conflict must keep away from
        (47820, 0.85),  # a far bound whose multiplier is rounding, and would widen the tolerance
    ],
)
def test_a_far_bound_along_a_flat_line_hides_nothing(seed, chance):
    case = case_of(seed, chance)
    assert {"split variables", "loose bounds"} <= set(case.changes)
    assert finding(case, solve(case.problem)) == RIGHT


def cycle_below_a_far_bound(slack):
    """Five differences in a cycle, whose limits add up to `slack`. x rises until x₅ = 1e17."""
    A = np.eye(5) - np.roll(np.eye(5), 1, axis=1)
    ub = np.r_[np.full(4, np.inf), 1e17]
    return QuadraticProgram(None, -np.ones(5), A, [-1, 0.25, 0.25, 0.25, 0.25 + slack], 0, ub)


@pytest.mark.parametrize("options", [{}, {"algorithm": "rapdhg"}, {"linear_solver": "cg"}])
@pytest.mark.parametrize(("slack", "status"), [(-1e-3, "infeasible"), (1e-3, "optimal")])
def test_no_method_loses_a_conflict_on_the_way_to_a_far_bound(options, slack, status):
    assert solve(cycle_below_a_far_bound(slack), **options).status == status


def test_a_far_point_that_misses_a_constraint_is_not_optimal_by_itself():
    problem, z = cycle_below_a_far_bound(1e-3), np.r_[np.zeros(4), 5.0]
    point = Point(np.full(5, 1e17), np.array([1.0, 2, 3, 4, 0]), z)
    scaled, grade = grade_on(problem, point)
    found = evidence.Evidence(scaled.model, Settings())
    found.add_point(scaled, point, None, True, False)
    verdict = verdict_of(found, None)
    assert grade.passes
    assert verdict.status == "optimal_inaccurate"
    assert "hide a conflict" in verdict.cause


@pytest.mark.parametrize("seed", [338, 874, 1233, 1726, 2038])
def test_an_accurate_point_wins_over_one_that_only_passes(seed):
    """One huge column makes the rows nearly parallel, so a point can pass and ignore one."""
    rng = np.random.default_rng(seed)
    A = np.c_[np.ones(5), rng.dirichlet(np.ones(5), 5), rng.uniform(1e4, 1e6, 5)]
    b = A @ rng.normal(size=7)
    result = solve(QuadraticProgram(np.eye(7), np.zeros(7), A, b, num_equalities=5))
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, np.linalg.lstsq(A, b)[0], atol=1e-4)
