from dataclasses import replace

import numpy as np
import psutil
import pytest
import scipy.sparse as sp
from hypothesis import assume, given
from hypothesis import strategies as st

from cvxpy_pdqp import QuadraticProgram, Solver, solve
from cvxpy_pdqp.rapdhg.model import Point, as_model
from cvxpy_pdqp.rapdhg.prepare.fixpoint import reduction
from cvxpy_pdqp.rapdhg.prepare.fixpoint.reduction import Fixpoint
from cvxpy_pdqp.rapdhg.verify.certificates import is_descent_ray, is_farkas_ray
from cvxpy_pdqp.rapdhg.verify.sums import recompute_residuals
from tests.linear_programs import assert_like_highs, whole_lp
from tests.models import assert_farkas

INF = np.inf


def with_row(problem, row, limit, is_equality=False):
    A, b = (np.insert(part, 0 if is_equality else len(part), new, 0)
            for part, new in ((problem.A, row), (problem.b, limit)))  # fmt: skip
    return replace(problem, A=A, b=b, num_equalities=problem.num_equalities + is_equality)


def with_column(problem, column, cost, lower, upper):
    parts = zip(("c", "lb", "ub"), (cost, lower, upper), strict=True)
    vectors = {name: np.append(getattr(problem, name), new) for name, new in parts}
    return replace(problem, A=np.c_[problem.A, column], **vectors)


def core(rng):
    """Nothing in it can be removed. Its first row is an equality."""
    A = rng.choice([-1, 1], (8, 8)) * rng.uniform(0.5, 1, (8, 8))
    A[1], A[2] = np.abs(A[1]), -np.abs(A[2])
    return QuadraticProgram(
        None, rng.normal(size=8), A, rng.uniform(0.1, 1, 8), -np.ones(8), np.ones(8), 1
    )


def doubleton(p, v, e):
    return with_row(p, e[0] * v[0] + e[1] * v[1], 0.1, True)


def implied_free(p, v, e):
    return with_column(p, e[0] * v[0] + e[1] * v[1] / 9, v[2], -100, 100)


def propagated(p, v, e):
    """A new bound makes the next row forcing, and that fixes a variable of the one after."""
    return with_row(with_row(with_row(p, e[0], 0.25), e[1] - e[0], -1.25), e[2] - e[1], 0.5)


# Each takes the core, a vector of sizes from 0.5 to 1, and the identity.
REDUCTIONS = {
    "fixed column": lambda p, v, e: with_column(p, v, v[0], 0.1, 0.1),
    "empty column": lambda p, v, e: with_column(p, 0 * v, v[0], -2, 1),
    "singleton row": lambda p, v, e: with_row(p, v[0] * e[1], 0.1),
    "redundant row": lambda p, v, e: with_row(p, v, 9),
    "forcing row": lambda p, v, e: with_row(p, v * (e[0] + e[1]), -np.abs(v[:2]).sum()),
    "propagated bounds": propagated,
    "doubleton equality": doubleton,
    "free singleton": lambda p, v, e: with_column(p, v[0] * e[0], v[1], -INF, INF),
    "implied free column": implied_free,
    "slack": lambda p, v, e: with_column(p, v[0] * e[3], 0, -0.2, 0.1),
    "dominated column": lambda p, v, e: with_column(p, np.abs(v) * (e[1] + e[2] + e[3]), 1, 0.1, 3),
    "parallel row": lambda p, v, e: with_row(p, 2 * p.A[3], abs(v[0])),
    "parallel column": lambda p, v, e: with_column(p, -2 * p.A[:, 0], -2 * p.c[0], 0, 1),
    "dearer parallel column": lambda p, v, e: with_column(p, p.A[:, 0], p.c[0] + v[0], 0, INF),
}


@pytest.mark.parametrize("name", REDUCTIONS)
@given(st.integers(0, 10**6), st.sampled_from(["as it is", "infeasible", "unbounded"]))
def test_each_reduction_maps_solutions_and_certificates_back(name, seed, kind):
    rng = np.random.default_rng(seed)
    v, plain = rng.choice([-1, 1], 8) * rng.uniform(0.5, 1, 8), core(rng)
    if name == "dearer parallel column":
        v[0] = -abs(v[0])
    assert Fixpoint(as_model(plain)).reduced is None
    problem = REDUCTIONS[name](plain, v, np.eye(8))
    if kind == "infeasible":
        row = -problem.A[5] - problem.A[6]
        problem = with_row(problem, row, -problem.b[5:7].sum() - 0.1)
    if kind == "unbounded":
        problem = with_column(
            problem, -1.0 * np.isin(np.arange(problem.b.size), (6, 7)), -1, 0, INF
        )
    model = as_model(problem)
    found = Fixpoint(model)
    if found.conflict:
        assert is_farkas_ray(model, found.conflict)
        return
    assert found.reduced is not None
    result = solve(found.reduced, split_equalities=False)
    point = Point(result.x if result.ray is None else result.ray, result.y, result.z)
    restored = found.restore(point, as_ray=result.status != "optimal")
    if result.status == "optimal":
        assert recompute_residuals(model, restored).relative_error < 1e-12
        assert model.c @ restored.x == pytest.approx(result.objective, abs=1e-12)
        again = found.reduce(restored)
        np.testing.assert_allclose(again.x, result.x, atol=1e-12)
    elif result.status == "infeasible":
        assert is_farkas_ray(model, restored)
    else:
        assert is_descent_ray(model, restored.x)


@pytest.fixture
def at_any_size(monkeypatch):
    monkeypatch.setattr(reduction, "_TOO_FEW_ENTRIES", -1)


@pytest.mark.parametrize(
    ("n", "ub", "is_searched"), [(10, 500, False), (10, 1e4, True), (300, 500, True)]
)
def test_a_tiny_lp_is_searched_only_for_its_far_bounds(n, ub, is_searched):
    chain = sp.eye_array(n - 1, n) - sp.eye_array(n - 1, n, k=1)
    solver = Solver(QuadraticProgram(None, np.ones(n), chain, np.ones(n - 1), 0, ub, n - 1))
    assert solver._setup.presolved.rests_on_numbers == is_searched


@pytest.mark.usefixtures("at_any_size")
@pytest.mark.parametrize("seed", range(150))
def test_sparse_lps_of_whole_numbers(seed):
    problem = whole_lp(seed, 12, 14, 0.2)
    assert_like_highs(problem, solve(problem))


@given(st.integers(0, 10**6))
def test_only_what_is_fixed_leaves_the_quadratic_term(seed):
    problem, rng = whole_lp(seed, 30, 60, 0.05), np.random.default_rng(seed)
    root = rng.normal(size=(5, 60)) * (np.arange(60) < 30)
    model = as_model(replace(problem, Q=root.T @ root))
    found, whole = Fixpoint(model), solve(model, split_equalities=True)
    if whole.status == "optimal":
        result = solve(found.reduced)
        restored = found.restore(Point(result.x, result.y, result.z), as_ray=False)
        assert result.objective == pytest.approx(whole.objective, rel=1e-6, abs=1e-6)
        assert recompute_residuals(model, restored).relative_error < 1e-6


def test_a_long_chain_beside_a_long_row_is_reduced_to_nothing(n=20_000):
    """Each link fixes the next. To look at the long row after each would take n² steps."""
    A = sp.vstack((sp.eye_array(n - 1, n) - sp.eye_array(n - 1, n, k=1), np.ones((1, n))))
    lb, b = 1.0 * (np.arange(n) == 0), np.append(np.zeros(n - 1), n)
    solver = Solver(QuadraticProgram(None, np.cos(np.arange(n)), A, b, lb, 1))
    assert solver._setup.scaled.model.m == 0
    assert (solver.solve().x == 1).all()


@pytest.mark.usefixtures("at_any_size")
def test_a_missing_trace_element_is_a_conflict():
    """Growth needs 2e-6 of a part that nothing makes."""
    A = [[1, -1, 0, 0], [0, 1, -2e-6, -1]]
    problem = QuadraticProgram(
        None, [0, 0, -1, 0], A, [0, 0], [0, 0, 0.01, 0], [0, 1e3, 1e3, 1e3], 2
    )
    result = solve(problem)
    assert result.status == "infeasible"
    assert_farkas(problem, result)


@pytest.mark.usefixtures("at_any_size")
@pytest.mark.parametrize("seed", range(30))
def test_updates_that_undo_the_reductions(seed):
    problem, other = whole_lp(seed), whole_lp(seed + 1)
    solver = Solver(problem)
    solver.solve()
    for name in ("c", "ub", "b", "lb"):
        new = {"ub": problem.ub + 2, "lb": problem.lb - 1}.get(name, getattr(other, name))
        problem = replace(problem, **{name: new})
        solver.update(**{name: new})
        assert_like_highs(problem, solver.solve())


@pytest.mark.usefixtures("at_any_size")
def test_a_variable_that_presolve_removes_has_its_gradients():
    solver = Solver(QuadraticProgram(None, [1, 2], [[1, 2]], [4], [0, 0.5], None, 1))
    solver.update(c=[1, 3])
    for each in (solver, Solver(QuadraticProgram(None, [1, 3], [[1, 2]], [4], [0, 0.5], None, 1))):
        assert each.solve().x == pytest.approx([3, 0.5])
        gradients = each.backward([1, 0])
        assert (*gradients.b, *gradients.lb) == pytest.approx([1, 0, -2])


BANDS = [(1, 4, 1), (-1, 2.5, -1), (1, -2, 1), (1, -1, -1), (1, -0.7), (3, -1), (1, -4, 6.5, -4, 1)]


@pytest.mark.parametrize("band", BANDS)
@given(st.integers(0, 10**6), st.integers(20, 200), st.integers(0, 1))
def test_postsolve_is_stable_along_a_band(band, seed, n, has_total):
    """Bounds hold the ends. x and y are chosen, and give b and c."""
    rng, ends = np.random.default_rng(seed), len(band) - 1
    A = sp.diags_array(np.array(band, float), offsets=range(ends + 1), shape=(n - ends, n))
    x, y = rng.normal(size=n), rng.normal(size=A.shape[0])
    is_held = (np.arange(n) < ends // 2) | (np.arange(n) >= n - (ends + 1) // 2)
    c, lb = is_held - A.T @ y, np.where(is_held, x, -INF)
    A, b = sp.vstack((A, np.ones((has_total, n)))), np.append(A @ x, [x.sum() + 1] * has_total)
    model = as_model(QuadraticProgram(None, c, A, b, lb, None, n - ends))
    found = Fixpoint(model)
    assume((found.reduced is not None) or len(band) < 5)  # a wide band would fill in
    result = solve(found.reduced, split_equalities=True)
    restored = found.restore(Point(result.x, result.y, result.z), as_ray=False)
    assert recompute_residuals(model, restored).relative_error < 1e-8
    assert c @ restored.x == pytest.approx(c @ x, abs=1e-6)


def test_the_trail_holds_a_row_of_many_slacks_once(n=6000):
    row, ub = np.append(np.random.default_rng(0).random(n), 1), np.append(np.ones(n), INF)
    problem = QuadraticProgram(None, np.append(np.zeros(n), 1), [row], [n], 0, ub, 1)
    before = psutil.Process().memory_info().rss
    found = Fixpoint(as_model(problem))
    assert found.reduced is not None
    assert psutil.Process().memory_info().rss - before < n * n  # a copy for each takes 6n² bytes
    result = solve(problem)
    assert result.objective == pytest.approx(n - row[:-1].sum())
    assert row @ result.x == pytest.approx(n)
