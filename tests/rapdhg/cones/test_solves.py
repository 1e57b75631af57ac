"""Problems with cones whose answers are known, by every route."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_pdqp import QuadraticProgram, Solver, solve, solve_batch
from cvxpy_pdqp.rapdhg.kkt import condensed
from tests.conic_programs import (
    KINDS,
    in_other_units,
    is_right,
    known_case,
    largest_excess,
    packed,
    unpacked,
)
from tests.models import methods_of

each_kind = pytest.mark.parametrize("kind", KINDS)


def assert_optimal(problem, result, accuracy):
    """The conditions of optimality, from the problem's own data."""
    x, y, equalities = result.x, result.y, problem.num_equalities
    slack = problem.b - problem.A @ x
    slope = problem.c + (0 if problem.Q is None else problem.Q @ x)
    allowed = accuracy * (1 + np.abs(x).max()) * (1 + np.abs(y).max())
    assert result.status == "optimal"
    assert np.abs(slope + problem.A.T @ y + result.z).max() <= allowed
    assert max(np.abs(slack[:equalities]).max(initial=0), abs(slack @ y)) <= allowed
    assert largest_excess(problem.cones, slack) <= allowed
    assert largest_excess(problem.cones, y, is_dual=True) <= allowed


@each_kind
@pytest.mark.parametrize("spread", [0, 20])
def test_known_optima_in_any_units(kind, spread):
    for seed in range(30):
        case = in_other_units(known_case(seed, [kind]), seed, spread)
        result = solve(case.problem)
        assert is_right(case, result), seed
        if not spread:
            assert_optimal(case.problem, result, 1e-7)


def test_a_shifted_exponent_hides_no_small_optimum():
    case = in_other_units(known_case(23990, ["exp", "power"]), 23990, 20)
    assert is_right(case, solve(case.problem))


def test_a_point_that_only_meets_a_steep_cut_is_not_called_optimal():
    case = in_other_units(known_case(25656, ["exp", "power"]), 25656, 20)
    result = solve(case.problem)
    assert result.status == "optimal_inaccurate" or is_right(case, result)  # as the rounding falls
    assert abs(result.objective - case.objective) <= result.objective_error


@each_kind
@pytest.mark.parametrize("options", [{}, {"polish": False}], ids=["default", "iteration"])
def test_certificates_hold_on_the_data(kind, options):
    for seed in range(2 if options else 12):
        problem = known_case(seed, [kind], "infeasible").problem
        result = solve(problem, **options)
        y = result.y / np.abs(result.y).max()
        assert (result.status, result.iterations > 0) == ("infeasible", bool(options))
        assert np.abs(problem.A.T @ y).max() < 1e-10 < -problem.b @ y
        assert largest_excess(problem.cones, y, is_dual=True) < 1e-12
        problem = known_case(seed, [kind], "unbounded").problem
        result = solve(problem, **options)
        assert result.status == "unbounded"
        assert (
            largest_excess(problem.cones, -problem.A @ result.ray) < 1e-10 < -problem.c @ result.ray
        )


@each_kind
def test_the_iteration_is_the_same_on_both_cpu_back_ends(kind):
    case = known_case(3, [kind], count=6)
    native, plain = (
        solve(case.problem, polish=False, backend=name, max_iter=60, threads=threads)
        for name, threads in (("native", 2), ("scipy", 1))
    )
    np.testing.assert_allclose(native.x, plain.x, atol=1e-9)
    result = solve(case.problem, polish=False)
    assert is_right(case, result)
    assert (result.newton_steps, result.iterations > 0) == (0, True)


def test_the_iteration_on_a_sorted_copy_keeps_the_cones_in_order():
    case = known_case(5, ["soc", "exp"], count=700)
    problem = replace(case.problem, Q=None, A=sp.csr_array(case.problem.A), lb=-5, ub=5)
    solver = Solver(problem, polish=False, max_iter=50)
    found = solver.solve()
    assert solver._setup.backend.is_sorted
    wanted = solve(problem, polish=False, max_iter=50, backend="scipy")
    np.testing.assert_allclose(found.x, wanted.x, atol=1e-8)


def strictly_convex(kind):
    problem = known_case(11, [kind], count=4).problem
    return replace(problem, Q=np.eye(problem.c.size), c=3 * problem.c + 1)


@each_kind
def test_newton_steps_give_all_digits_and_begin_a_re_solve(kind):
    solver = Solver(problem := strictly_convex(kind))
    cold = solver.solve()
    assert_optimal(problem, cold, 1e-11)
    solver.update(c=1.01 * problem.c)
    warm = solver.solve()
    assert "interior point" in methods_of(cold)
    assert "interior point" not in methods_of(warm)
    assert_optimal(replace(problem, c=1.01 * problem.c), warm, 1e-10)
    assert pickle.loads(pickle.dumps(solver)).solve().objective == pytest.approx(warm.objective)


@each_kind
def test_gradients_agree_with_differences(kind):
    problem, rng = strictly_convex(kind), np.random.default_rng(0)
    dx, dy = rng.normal(size=problem.c.size), rng.normal(size=problem.b.size)
    batch = solve_batch(problem, c=[problem.c, 1.1 * problem.c])
    gradients = batch.backward([dx, dx], [dy, dy])[0]
    assert not gradients.degenerate
    for name in "cbA":
        part = getattr(problem, name)
        move = rng.normal(size=part.shape)
        ends = [solve(replace(problem, **{name: part + h * move})) for h in (1e-5, -1e-5)]
        slope = (dx @ (ends[0].x - ends[1].x) + dy @ (ends[0].y - ends[1].y)) / 2e-5
        assert (getattr(gradients, name) * move).sum() == pytest.approx(slope, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("angle", np.arange(0, 6, 0.25))
def test_a_cone_that_is_tight_without_a_price_is_degenerate(angle):
    A, cones = [[0, 0], [-1, 0], [0, -1]], [("soc", 3)]
    on_circle = np.array((np.cos(angle), np.sin(angle)))
    solver = Solver(QuadraticProgram(np.eye(2), -on_circle, A, [1, 0, 0], cones=cones))
    np.testing.assert_allclose(solver.solve().x, on_circle, atol=1e-6)
    assert solver.backward([1, 0]).degenerate


@pytest.mark.parametrize("form", ["inequality", "variable"])
def test_a_large_matrix_is_eliminated_in_either_form(form, monkeypatch):
    """The least eigenvalue of C, as max t with C − tI ⪰ 0, and as min ⟨C, X⟩ with tr X = 1."""
    order, used = 30, []
    C = unpacked(np.random.default_rng(0).normal(size=order * (order + 1) // 2), order)
    identity = packed(np.eye(order))
    cones = [("psd", order)]
    block = condensed._Elimination.__init__
    monkeypatch.setattr(
        condensed._Elimination, "__init__", lambda *given: used.append(given[0]) or block(*given)
    )
    if form == "inequality":
        value = -solve(
            QuadraticProgram(None, [-1], identity[:, None], packed(C), cones=cones)
        ).objective
    else:
        A = sp.vstack((identity[None], -sp.eye_array(identity.size)))
        b = np.eye(1 + identity.size)[0]
        value = solve(
            QuadraticProgram(None, packed(C), A, b, num_equalities=1, cones=cones)
        ).objective
    assert value == pytest.approx(np.linalg.eigvalsh(C)[0], rel=1e-7)
    assert {type(each).__name__ for each in used} == {f"_{form.capitalize()}"}


def test_a_bound_that_an_update_brings_ends_the_elimination_of_its_variable():
    order = 16
    identity, C = packed(np.eye(order)), packed(np.diag(np.arange(1.0, order + 1)))
    A, b = sp.vstack((identity[None], -sp.eye_array(C.size))), np.eye(1 + C.size)[0]
    solver = Solver(QuadraticProgram(None, C, A, b, num_equalities=1, cones=[("psd", order)]))
    assert solver.solve().objective == pytest.approx(1)
    solver.update(ub=np.r_[0.25, np.full(C.size - 1, np.inf)])
    result = solver.solve()
    assert (result.objective, result.iterations) == (pytest.approx(1.75), 0)


def test_a_matrix_too_large_to_factorise_is_refused_by_the_interior_point_method():
    size = 400 * 401 // 2
    problem = QuadraticProgram(None, np.ones(size), -sp.eye_array(size), np.zeros(size), -1, 1)
    with pytest.raises(ValueError, match="too much time or memory"):
        solve(replace(problem, cones=[("psd", 400)]), algorithm="interior")


BALL = QuadraticProgram(None, [1, 1], [[0, 0], [-1, 0], [0, -1]], [1, 0, 0], cones=[("soc", 3)])


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"cones": [("soc", 4)]}, {}, "the cones need 4 rows, and A has 3"),
        ({"num_equalities": 1}, {}, "the cones need 3 rows, and A has 2"),
        ({"b": [np.inf, 0, 0]}, {}, "b"),
        ({}, {"algorithm": "simplex"}, "has cones"),
        ({}, {"algorithm": "active_set"}, "has cones"),
        ({}, {"split_equalities": True}, "no cones"),
        ({"cones": [("psd", 2)]}, {"backend": "cupy"}, "no semidefinite cone"),
    ],
)
def test_bad_input_is_named(changes, options, cause):
    assert solve(BALL).objective == pytest.approx(-(2**0.5))
    with pytest.raises(ValueError, match=cause):
        solve(replace(BALL, **changes), **options)
