import numpy as np
import pytest
import qpsolvers
import scipy.sparse as sp

import cvxpy_pdqp
from benchmarks.small import dense_problem
from tests.models import in_qpsolvers, infeasible, planted


def test_it_is_listed():
    assert "pdqp" in set(qpsolvers.available_solvers) & set(qpsolvers.sparse_solvers)


@pytest.mark.filterwarnings("ignore::qpsolvers.warnings.SparseConversionWarning")
@pytest.mark.parametrize("form", [np.asarray, sp.csc_matrix])
@pytest.mark.parametrize("seed", range(3))
def test_x_objective_and_duals_agree_with_clarabel(seed, form):
    P, q, G, h, A, b, lb, ub = in_qpsolvers(planted(seed)[0]).unpack()
    problem = qpsolvers.Problem(form(P), q, form(G), h, form(A), b, lb.clip(-50), ub.clip(max=50))
    found = qpsolvers.solve_problem(problem, "pdqp")
    wanted = qpsolvers.solve_problem(problem, "clarabel", tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    assert found.found
    assert found.extras["status"] == "optimal"
    assert isinstance(found.extras["result"], cvxpy_pdqp.Result)
    for name in ("x", "y", "z", "z_box", "obj"):
        np.testing.assert_allclose(getattr(found, name), getattr(wanted, name), atol=1e-7)


@pytest.mark.parametrize("form", [np.asarray, sp.csc_matrix])
def test_least_squares(form):
    rng = np.random.default_rng(0)
    R, s = rng.normal(size=(20, 5)), rng.normal(size=20)
    x = qpsolvers.solve_ls(form(R), s, solver="pdqp", initvals=np.ones(5))
    np.testing.assert_allclose(x, np.linalg.lstsq(R, s)[0], atol=1e-8)


def test_initvals_are_the_start():
    problem, (x, _, _) = planted(0)
    with pytest.warns(UserWarning, match="iteration_limit"):
        solution = qpsolvers.solve_problem(in_qpsolvers(problem), "pdqp", initvals=x, max_iter=0)
    np.testing.assert_array_equal(solution.x, x)


def test_an_infeasible_problem_gives_none_and_a_warning():
    with pytest.warns(UserWarning, match="infeasible"):
        assert qpsolvers.solve_qp(*in_qpsolvers(infeasible(0)).unpack(), solver="pdqp") is None


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"h": np.array([np.nan])}, qpsolvers.ProblemError, r"h\[0\] is NaN"),
        ({"G": np.ones((1, 3))}, qpsolvers.ProblemError, "G must have 2 columns"),
        ({"P": -np.eye(2)}, qpsolvers.ProblemError, "P is not positive semidefinite"),
        ({"P": np.triu(np.ones((2, 2)))}, qpsolvers.ProblemError, "P is upper triangular"),
        ({"polsh": True}, qpsolvers.ParamError, "did you mean 'polish'"),
    ],
)
def test_errors_use_the_hosts_names(change, error, message):
    data = {"P": np.eye(2), "q": np.ones(2), "G": np.ones((1, 2)), "h": np.ones(1)}
    with pytest.raises(error, match=message):
        qpsolvers.solve_qp(**data | change, solver="pdqp")


@pytest.mark.parametrize("n", [7, 30, 100])
def test_initvals_that_touch_the_right_constraints_need_no_iteration(n):
    problem = qpsolvers.Problem(**dense_problem(n, 0))
    start = qpsolvers.solve_problem(problem, solver="pdqp").x
    problem.q = problem.q * (1 + 1e-5)
    warm = qpsolvers.solve_problem(problem, solver="pdqp", initvals=start)
    assert warm.is_optimal(1e-7)
    assert (warm.extras["iterations"], warm.extras["result"].newton_steps <= 2) == (0, True)
