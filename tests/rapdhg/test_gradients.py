"""`Solver.backward` against finite differences."""

import pickle
from dataclasses import astuple, replace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.everyday_models import inpainting
from cvxpy_pdqp import QuadraticProgram, Solver, solve, solve_batch
from tests.factors import watch_factors
from tests.models import dense_parts, planted
from tests.rapdhg.prepare.test_presolve import emitted, with_bounds_as_rows


def assert_matches_differences(problem, tolerance=1e-5, with_duals=False, **options):
    """Along one random direction in each part."""
    rng, solver = np.random.default_rng(0), Solver(problem, **options)
    result = solver.solve()
    dx, dy = rng.normal(size=result.x.size), with_duals * rng.normal(size=result.y.size)
    gradients = solver.backward(dx, dy)
    assert not gradients.degenerate
    for name, part in zip(("Q", "c", "A", "b", "lb", "ub"), dense_parts(problem), strict=True):
        move, found = rng.normal(size=part.shape) * 1e-6, getattr(gradients, name)
        if name in "QA":
            is_dense = isinstance(getattr(problem, name), np.ndarray | list)
            assert found.nnz == (part.size if is_dense else np.count_nonzero(part))
            move, found = move * (1 if is_dense and name == "A" else part), found.toarray()
        if name == "Q":
            move = move + move.T
            np.testing.assert_array_equal(found, found.T)
        plus, minus = (
            solve(replace(problem, **{name: part + s * move}), eps=1e-10) for s in (1, -1)
        )
        assert 1e6 * (found * move).sum() == pytest.approx(
            5e5 * (dx @ (plus.x - minus.x) + dy @ (plus.y - minus.y)), rel=tolerance, abs=tolerance
        )


@given(st.integers(0, 10**6), st.sampled_from([12, 70]), st.booleans())
def test_random_problems(seed, n, with_duals):
    assert_matches_differences(planted(seed, n, density=0.7)[0], with_duals=with_duals)


def test_a_dense_matrix_of_zeros_has_a_gradient():
    solver = Solver(QuadraticProgram(np.eye(2), [-3, -2], sp.csr_array([[1, 0]]), [1]))
    for A, wanted in ((None, [[0, 0]]), ([[1, 0]], [[0, -2]])):
        solver.update(A=A)
        solver.solve()
        np.testing.assert_allclose(solver.backward([0, 1]).A.toarray(), wanted, atol=1e-12)


@pytest.mark.parametrize("differs", ["c", "A", "the pattern"])
def test_a_batch_has_the_gradients_of_its_members(differs):
    problem, rng = planted(0, density=0.7)[0], np.random.default_rng(0)
    name = "c" if differs == "c" else "A"
    parts = getattr(problem, name) * rng.uniform(0.99, 1.01, (9, *getattr(problem, name).shape))
    parts[4] += 1e-3 * (differs == "the pattern")
    results, (dx, dy) = solve_batch(problem, **{name: parts}), rng.normal(size=(2, 9, 13))
    for k, found in enumerate(results.backward(dx[:, :12], dy)):
        solver = Solver(replace(problem, **{name: parts[k]}))
        solver.solve()
        for ours, own in zip(
            astuple(found), astuple(solver.backward(dx[k, :12], dy[k])), strict=True
        ):
            assert abs(np.asarray(ours.data if sp.issparse(ours) else ours, float)
                       - (own.data if sp.issparse(own) else own)).max() < 1e-7  # fmt: skip
    assert type(pickle.loads(pickle.dumps(results))) is list


def test_a_batch_says_which_members_are_degenerate_or_unsolved():
    problem = QuadraticProgram([[1]], [-1], [[1]], [0], lb=0.1)
    gradients = solve_batch(problem, b=[[0.5], [1], [2], [3]]).backward(np.ones((4, 1)))
    assert [(each.degenerate, each.b.round(9).item()) for each in gradients] == [
        (False, 1), (True, 0), (False, 0), (False, 0)
    ]  # fmt: skip
    with pytest.raises(ValueError, match="member 1 is infeasible"):
        solve_batch(problem, b=[[1], [0]]).backward(np.ones((2, 1)))


@pytest.mark.parametrize(
    "options",
    [{"polish": False}, {"linear_solver": "cg"}, {"split_equalities": True}, {"backend": "native"}],
    ids=str,
)
def test_every_way_of_solving(options):
    assert_matches_differences(planted(1, n=80, density=0.2)[0], eps=1e-9, **options)


def test_a_vertex_of_an_lp():
    assert_matches_differences(
        QuadraticProgram(None, [-3, -5], [[1, 0], [0, 2], [3, 2]], [4, 12, 18], 0)
    )


@pytest.mark.parametrize("seed", range(8))
def test_through_each_reduction_of_presolve(seed):
    assert all(Solver(emitted(seed))._setup.presolved.structure.merges)
    assert_matches_differences(emitted(seed), tolerance=1e-4)
    problem = with_bounds_as_rows(seed)[0]
    assert_matches_differences(replace(problem, A=problem.A[:-2], b=problem.b[:-2]))


@pytest.mark.parametrize("options", [{}, {"polish": False}], ids=str)
@pytest.mark.parametrize("padding", [0, 100])
def test_degenerate_points_get_least_squares(padding, options):
    def backward(Q, c, A, b, equalities, dx):
        Q, A = sp.block_diag((Q, sp.eye_array(padding))), np.pad(A, ((0, 0), (0, padding)))
        problem = QuadraticProgram(Q, np.pad(c, (0, padding)), A, b, num_equalities=equalities)
        solver = Solver(problem, eps=1e-9, **options)
        solver.solve()
        return solver.backward(np.pad(dx, (0, padding)))

    twice = backward(np.eye(2), [0, 0], [[1, 1], [1, 1]], [2, 2], 2, [1, 0])
    np.testing.assert_allclose([*twice.b, *twice.c[:2]], [0.25, 0.25, -0.5, 0.5], atol=1e-6)
    assert twice.degenerate == (not options)  # by products, only a system with no solution shows it
    level = backward(np.ones((2, 2)), [-1, -1], [[1, -1]], [1e3], 0, [1, 0])
    np.testing.assert_allclose(level.c[:2], [-0.25, -0.25], atol=1e-6)
    assert level.degenerate
    assert backward(np.eye(2), [-1, -1], [[1, 1]], [2], 0, [1, 0]).degenerate
    assert backward(np.eye(2), [-5, -1], [[1, 0], [2, 0]], [1, 2], 0, [1, 0]).degenerate


def test_the_factor_of_the_solve_is_used_again(monkeypatch):
    solver, factors = Solver(planted(7, rank=11)[0]), []  # a definite Q would need no factor
    watch_factors(monkeypatch, lambda: factors.append(0))
    for _ in range(2):  # the first may end on an interior-point step
        solver.solve()
    before = len(factors)
    assert solver.backward(np.ones(12)).c.any()
    assert len(factors) == before > 0


def test_refusals():
    problem, _ = planted(0)
    solver = Solver(problem)
    with pytest.raises(ValueError, match="call solve"):
        solver.backward(np.ones(12))
    solver.solve()
    with pytest.raises(ValueError, match="dx must have 12 entries"):
        solver.backward(np.ones(3))
    solver.update(c=2 * problem.c)
    with pytest.raises(ValueError, match="no update since"):
        solver.backward(np.ones(12))


@pytest.mark.parametrize("n", [300, 1500, 5000])
@pytest.mark.parametrize("repeats_a_row", [False, True])
def test_the_small_eigenvalues_of_a_long_string_count(repeats_a_row, n):
    """Its sag is fixed by the loads, so the gradient in them is Green's function summed."""
    A = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    A = sp.vstack((A, A[: int(repeats_a_row)]))
    m, places = A.shape[0], np.arange(1, n + 1)
    solver = Solver(QuadraticProgram(sp.eye(n), np.zeros(n), A, np.full(m, 1e-6), None, None, m))
    assert solver.solve().status == "optimal"
    gradients = solver.backward(np.ones(n))
    in_loads = np.bincount(np.arange(m) % n, gradients.b)
    np.testing.assert_allclose(in_loads, places * (n + 1 - places) / 2, rtol=1e-5)
    assert gradients.degenerate or not repeats_a_row


@pytest.mark.parametrize("weight", [1e6, 1e11, 1e12, 1e13])
def test_a_stiff_smoother_has_the_right_gradient_or_none(weight):
    """Q·1 = 1, so the sum of x falls by 1 with each cost."""
    D = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(298, 300))
    solver = Solver(QuadraticProgram(sp.eye_array(300) + weight * D.T @ D, np.zeros(300)))
    solver.solve()
    try:
        np.testing.assert_allclose(solver.backward(np.ones(300)).c, -1, atol=3e-3)
    except ArithmeticError:
        assert weight > 1e11


@pytest.mark.parametrize("level", [0, 100, 1e5])
def test_a_level_that_all_costs_share_frees_no_bound(level):
    costs = level + np.array([0.0, 0.002, 0.0062])
    solver = Solver(QuadraticProgram(0.01 * np.eye(3), costs, [[1, 1, 1]], [1], 0, None, 1))
    solver.solve()
    assert solver.backward([1, 0, 0]).c == pytest.approx([-50, 50, 0], abs=1e-6)


def test_a_used_solver_is_saved_with_its_solution():
    solver = Solver(planted(3)[0], eps=1e-8)
    x, gradients = solver.solve().x, solver.backward(np.ones(12))
    twin = pickle.loads(pickle.dumps(solver))
    assert twin.settings == solver.settings
    np.testing.assert_allclose(twin.backward(np.ones(12)).A.data, gradients.A.data, atol=1e-9)
    np.testing.assert_allclose(twin.solve().x, x, atol=1e-9)


def test_the_least_squares_gradient_of_a_very_degenerate_lp_is_linear_in_the_loss():
    data = inpainting(np.random.default_rng(0), 1e4).get_problem_data("PDQP")[0]
    parts = data["c"], data["A"], data["b"]
    solver = Solver(QuadraticProgram(None, *parts, num_equalities=data["n_eq"]))
    one, other = np.random.default_rng(1).normal(size=(2, solver.solve().x.size))
    found = [solver.backward(dx) for dx in (one, other, one + other)]
    assert found[0].degenerate
    np.testing.assert_allclose(found[0].b + found[1].b, found[2].b, rtol=0, atol=1e-9)
