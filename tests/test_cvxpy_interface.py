import copy
import pickle
import sys
import tracemalloc
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from cvxpy.transforms.indicator import indicator

from benchmarks.random_models import RandomModel
from cvxpy_pdqp import PDQP, Result, cvxpy_data, cvxpy_interface, explain
from tests.models import by_clarabel, in_cvxpy, infeasible, planted, unbounded


def answer(problem):
    parts = [v.value for v in problem.variables()] + [c.dual_value for c in problem.constraints]
    return np.hstack([problem.value, *map(np.ravel, parts)])


@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
@pytest.mark.parametrize("seed", range(3))
def test_x_objective_and_duals_agree_with_clarabel(seed, sense):
    problem, _ = in_cvxpy(replace(planted(seed)[0], offset=7.0))
    if sense is cp.Maximize:
        problem = cp.Problem(cp.Maximize(-problem.objective.expr), problem.constraints)
    problem.solve(solver="PDQP")
    found = answer(problem)
    by_clarabel(problem)
    np.testing.assert_allclose(found, answer(problem), atol=1e-7)


def student_models():
    rng = np.random.default_rng(0)
    M, v, x = rng.normal(size=(60, 40)), rng.normal(size=60), cp.Variable(40)
    yield cp.Minimize(cp.sum_squares(M @ x) - 9 * v[:40] @ x), [cp.sum(x) == 1, cp.norm1(x) <= 1.3]
    yield cp.Minimize(cp.norm1(M[:, :5] @ x[:5] * 50 - v)), []
    yield cp.Minimize(cp.norm_inf(M[:, :9] @ x[:9] - v)), []
    yield cp.Minimize(cp.sum(cp.huber(M @ x - 10 * v))), [cp.diff(x) >= 0]
    yield cp.Minimize(cp.sum_largest(M @ x + v, 6) + cp.sum_squares(x)), []
    X = cp.Variable((6, 10), bounds=[0, 0.3])
    yield cp.Maximize(cp.sum(cp.multiply(v.reshape(6, 10), X))), [cp.sum(X, axis=1) == 1]


@pytest.mark.parametrize(("goal", "rules"), list(student_models()))
def test_models_with_auxiliary_variables(goal, rules):
    problem = cp.Problem(goal, rules)
    found = problem.solve(solver="PDQP", warm_start=False)
    assert problem.status == cp.OPTIMAL
    assert all(np.max(rule.violation()) <= 1e-8 for rule in rules)
    assert found == pytest.approx(by_clarabel(problem), rel=1e-7)


def test_a_lasso_with_huge_targets():
    rng = np.random.default_rng(1)
    basis, target = np.linalg.qr(rng.normal(size=(30, 8)))[0], 1e8 * rng.normal(size=30)
    x = cp.Variable(8)
    cp.Problem(cp.Minimize(cp.sum_squares(basis @ x - target) + 1e8 * cp.norm1(x))).solve("PDQP")
    free = basis.T @ target
    np.testing.assert_allclose(x.value, free - free.clip(-5e7, 5e7), atol=1.0)


def test_every_way_of_naming_the_solver():
    for name in ("PDQP", "pdqp", cp.PDQP, PDQP()):
        problem, _ = in_cvxpy(planted(0)[0])
        problem.solve(solver=name)
        statistics = problem.solver_stats
        assert (statistics.solver_name, problem.status) == ("PDQP", cp.OPTIMAL)
        assert isinstance(statistics.extra_stats, Result)
        assert statistics.num_iters == statistics.extra_stats.steps > 0
    assert "PDQP" in cp.installed_solvers()


def test_the_default_solver_stays():
    problem, _ = in_cvxpy(planted(0)[0])
    problem.solve()
    assert problem.solver_stats.solver_name == "OSQP"


def test_other_kinds_of_problem_are_refused_with_the_reason():
    x, whole = cp.Variable(2), cp.Variable(2, integer=True)
    for cost, reason in (
        (cp.norm1(whole), "integer.*HIGHS"),
        (cp.sum_squares(whole), "integer.*SCIP"),
        (cp.norm2(whole), "integer.*SCIP"),
        (cp.quad_form(x, np.array([[1, 2], [2, 1]]), assume_PSD=True), "not positive semidefinite"),
    ):
        with pytest.raises(cp.SolverError, match=reason):
            cp.Problem(cp.Minimize(cost)).solve(solver="PDQP")


def test_cones_inside_an_indicator_hold():
    x = cp.Variable(2)
    for rule, least in ((cp.diag(x) >> 0, 0), (cp.exp(-x) <= 1, 0), (cp.norm2(x) <= 2, -2)):
        problem = cp.Problem(cp.Minimize(x[0] + indicator([rule])))
        problem.solve(solver="PDQP")
        assert x.value[0] == pytest.approx(least, abs=1e-9)


def test_a_matrix_that_cvxpy_leaves_whole_is_read_as_its_triangle():
    X, t = cp.Variable((3, 3), symmetric=True), cp.Variable()
    costs, rules = cp.trace(X) + t, [X[0, 1] == 1, X[0, 2] == 2, cp.exp(X[1, 2]) <= t]
    wanted = by_clarabel(cp.Problem(cp.Minimize(costs), [*rules, X >> 0]))
    prices = [rule.dual_value for rule in rules]
    problem = cp.Problem(cp.Minimize(costs + indicator([X >> 0])), rules)
    problem.solve(solver="PDQP")
    assert costs.value == pytest.approx(wanted)
    np.testing.assert_allclose([rule.dual_value for rule in rules], prices, rtol=1e-3)
    np.testing.assert_allclose([each.price for each in explain(problem).prices], prices, rtol=1e-3)


def test_a_power_cone_that_cvxpy_leaves_whole_is_refused():
    x = cp.Variable(3)
    hidden = indicator([cp.PowConeND(x[:2], x[2], np.array([0.5, 0.5]))])
    with pytest.raises(cp.SolverError, match="PowConeND within indicator"):
        cp.Problem(cp.Minimize(cp.sum(x) + hidden), [x[2] == 1]).solve(solver="PDQP")


def test_a_nan_is_named_in_the_terms_of_the_model():
    x = cp.Variable(2)
    with pytest.raises(ValueError, match="a number in the objective is NaN"):
        cp.Problem(cp.Minimize(np.nan + cp.norm1(x)), [cp.sum(x) == 3]).solve(solver="PDQP")


def test_the_farkas_vector_reaches_the_constraints():
    x = cp.Variable(2)
    rules = [cp.sum(x) >= 3, 2 * x <= 2, x[0] - x[1] <= 9]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), rules)
    assert problem.solve(solver="PDQP") == np.inf
    duals = np.hstack([rule.dual_value for rule in rules])
    np.testing.assert_allclose(duals / duals[0], [1, 0.5, 0.5, 0])


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_statuses():
    for data, status in ((infeasible(0), cp.INFEASIBLE), (unbounded(0), cp.UNBOUNDED)):
        problem, _ = in_cvxpy(data)
        problem.solve(solver="PDQP")
        assert problem.status == status
    x = cp.Variable(2)
    for size, status in ((1, cp.USER_LIMIT), (1e-9, cp.OPTIMAL_INACCURATE)):
        problem = cp.Problem(cp.Minimize(size * (cp.sum_squares(x) - cp.sum(x))))
        with pytest.warns(UserWarning, match="raise max_iter"):
            problem.solve(solver="PDQP", max_iter=0, polish=False, warm_start=False)
        assert problem.status == status


@pytest.mark.filterwarnings("ignore")
def test_warm_starts_from_the_last_solve_and_from_a_users_value():
    data, (best, _, _) = planted(1)
    problem, x = in_cvxpy(data)
    x.value = best
    problem.solve(solver="PDQP", max_iter=0)
    np.testing.assert_allclose(x.value, best)
    problem.solve(solver="PDQP")
    problem.solve(solver="PDQP")
    assert problem.solver_stats.num_iters == 1
    problem.solve(solver="PDQP", warm_start=False)
    assert problem.solver_stats.num_iters > 1


def test_the_log_and_the_citation(capsys):
    problem, _ = in_cvxpy(planted(0)[0])
    problem.solve(solver="PDQP", verbose=True, bibtex=True)
    printed = capsys.readouterr().out
    assert "restarted accelerated PDHG" in printed
    assert "Lu, Haihao and Yang, Jinwen" in printed


def test_a_solved_problem_pickles_and_copies():
    problem, x = in_cvxpy(planted(0)[0])
    value = problem.solve(solver="PDQP")
    assert pickle.loads(pickle.dumps(problem)).solve(solver="PDQP") == pytest.approx(value)
    assert copy.deepcopy(problem).variables()[0].value == pytest.approx(x.value)


def samples():
    rng = np.random.default_rng(7)
    X = rng.normal(size=(50, 4))
    return X, X @ rng.normal(size=4) + rng.normal(size=50), cp.Variable(4)


@pytest.mark.parametrize(
    "loss",
    [
        lambda X, y, w: cp.sum(cp.pos(1 - cp.multiply(np.sign(y), X @ w))) + cp.sum_squares(w),
        lambda X, y, w: cp.sum(cp.maximum(0.8 * (y - X @ w), -0.2 * (y - X @ w))),
        lambda X, y, w: cp.norm_inf(3 * (X @ w - y)),
    ],
)
def test_a_scaled_product_inside_an_atom(loss):
    problem = cp.Problem(cp.Minimize(loss(*samples())))
    wanted = by_clarabel(problem)
    assert problem.solve(solver="PDQP") == pytest.approx(wanted, rel=1e-7)


def test_a_parameter_and_no_constraint():
    x, slope = cp.Variable(), cp.Parameter(value=4.0)
    assert cp.Problem(cp.Minimize(cp.square(x) + slope * x)).solve(solver="PDQP") == pytest.approx(
        -4
    )


def test_a_variable_starts_from_its_value():
    X, namesake = (cp.Variable((2, 2), name="X") for _ in range(2))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(X - 1) + cp.sum_squares(namesake - 2)))
    value = np.array([[1.0, 2], [3, 4]])
    for factor in (1.0, 0.5):  # the second time, CVXPY does not compile again
        X.value, namesake.value = factor * value, 2 * value
        with pytest.warns(UserWarning, match="iteration limit|inaccurate"):
            problem.solve(solver="PDQP", max_iter=0)
        np.testing.assert_array_equal([X.value, namesake.value], [factor * value, 2 * value])


def test_parametric_bounds_are_met_exactly_and_re_solved_in_one_step():
    X, y, _ = samples()
    cap = cp.Parameter(value=0.2)
    w = cp.Variable(4, bounds=[0, cap])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(X @ w - X @ [1, -1, 1, -1] - y / 100)))
    problem.solve(solver="PDQP")
    cap.value = 0.3
    problem.solve(solver="PDQP")
    assert problem.solver_stats.num_iters == 1
    np.testing.assert_array_equal(w.value, [0.3, 0, 0.3, 0])


@pytest.mark.parametrize(("part", "wanted"), [("A", 0.5), ("P", -2), ("b", 2), ("c", -8)])
def test_data_edited_in_place_between_solves(part, wanted):
    x = cp.Variable(2)
    cost = cp.sum_squares(x) + (8 if part in "Pc" else -8) * cp.sum(x)
    problem = cp.Problem(cp.Minimize(cost), [cp.sum(x) <= 2])
    data, chain, _ = problem.get_problem_data("PDQP", solver_opts={})
    chain.solve_via_data(problem, data, warm_start=True)
    entries = data[part].data if part in "AP" else data[part]
    entries *= 2
    np.testing.assert_allclose(chain.solve_via_data(problem, data, warm_start=True).x, wanted)


def test_a_back_end_that_cannot_run_lets_the_path_move_on(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    problem, _ = in_cvxpy(planted(0)[0])
    with pytest.raises(RuntimeError, match="no usable GPU"):
        problem.solve(solver="PDQP", backend="cupy")
    problem.solve(solver_path=[("PDQP", {"backend": "cupy"}), "CLARABEL"])
    assert problem.solver_stats.solver_name == "CLARABEL"


@pytest.mark.filterwarnings("ignore:.*slightly indefinite")
@pytest.mark.parametrize("weight", [1, 1e6])
@pytest.mark.parametrize("wrap", [np.array, cp.psd_wrap])
@pytest.mark.parametrize(
    "matrix", [[[1, 0], [0, -5e-11]], [[1, 5e-6], [5e-6, 0]], [[1e-8, 1.005e-8], [1.005e-8, 1e-8]]]
)
def test_what_passes_cvxpys_test_of_convexity_is_solved(matrix, wrap, weight):
    x = cp.Variable(2)
    cost = weight * cp.quad_form(x, wrap(np.array(matrix))) + cp.sum(x)
    cp.Problem(cp.Minimize(cost), [x >= 1, x <= 2]).solve(solver="PDQP")
    np.testing.assert_array_equal(x.value, 1)


def test_a_rounded_covariance_is_solved_with_a_warning_and_an_indefinite_matrix_refused():
    exact, w = np.cov(np.random.default_rng(0).normal(0, 0.01, (20, 60)).T), cp.Variable(60)

    def portfolio(covariance):
        cost = cp.quad_form(w, cp.psd_wrap(covariance)) - 1e-4 * w @ np.linspace(0, 1, 60)
        return cp.Problem(cp.Minimize(cost), [cp.sum(w) == 1, w >= 0])

    with pytest.warns(UserWarning, match="slightly indefinite"):
        found = portfolio(exact.round(8)).solve(solver="PDQP")
    assert found == pytest.approx(portfolio(exact).solve(solver="PDQP"), rel=1e-3)
    with pytest.raises(cp.SolverError, match="not positive semidefinite"):
        portfolio(exact - 1e-5 * np.eye(60)).solve(solver="PDQP")


def test_a_maximum_made_of_rounding_is_not_called_optimal():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, np.diag([1, -1e-11])) + x[1]))
    problem.solve(solver="PDQP")
    assert problem.status == cp.UNBOUNDED


def test_an_old_cvxpy_is_named_with_its_cure(monkeypatch):
    monkeypatch.setattr(cp, "__version__", "1.7.5")
    with pytest.raises(cp.SolverError, match=r"this is 1\.7\.5.*cvxpy-base.*pip install"):
        in_cvxpy(planted(0)[0])[0].solve(solver="PDQP")


@pytest.mark.filterwarnings("ignore:invalid value")  # where CVXPY makes its false bounds
def test_a_problem_that_was_pickled_with_variable_bounds_is_compiled_anew(monkeypatch):
    X, y, _ = samples()
    w = cp.Variable(4, bounds=[0, cp.Parameter(value=0.3)])
    problem = cp.Problem(cp.Minimize(cp.norm_inf(3 * (X @ w - y)) + cp.norm1(2 * (X @ w))))
    with monkeypatch.context() as patch:  # as release 0.1.0 compiled it
        patch.setattr(PDQP, "BOUNDED_VARIABLES", True)
        patch.setattr(PDQP, "apply", PDQP.__base__.apply)
        problem.get_problem_data("PDQP", solver_opts={})
    loaded = pickle.loads(pickle.dumps(problem))
    for _ in range(2):
        assert loaded.solve(solver="PDQP") == pytest.approx(by_clarabel(problem), rel=1e-7)


@pytest.mark.filterwarnings("ignore:.*(SCIPY backend|not DPP|sparse CVXPY)")  # of the models
@pytest.mark.parametrize("seed", range(40))
def test_the_data_are_those_that_cvxpy_itself_evaluates(seed, monkeypatch):
    found, calls, evaluated = [], [], cvxpy_data.evaluated
    monkeypatch.setattr(cvxpy_data, "evaluated", lambda each: calls.append(0) or evaluated(each))
    for series in (cp.__version__, "unknown"):
        monkeypatch.setattr(cvxpy_interface, "_KNOWN_SERIES", series)
        data = RandomModel(seed).problem.get_problem_data("PDQP", canon_backend="SCIPY")[0]
        assert len(calls) == (not cvxpy_data.cones_of(data["dims"]))
        parts = [data.get(name, 0.0) for name in ("P", "c", "A", "b", "offset")]
        found.append([part.toarray() if sp.issparse(part) else part for part in parts])
    for ours, theirs in zip(*found, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-14, atol=1e-14, strict=True)


@pytest.mark.parametrize(("limit", "most_bytes"), [(1.0, 1), (cp.Parameter(value=1.0), 24)])
def test_little_is_kept_for_each_entry_of_a_compiled_program(limit, most_bytes):
    x = cp.Variable(20_000)
    problem = cp.Problem(cp.Minimize(x[0]), [cp.diff(x, 4) <= limit])
    program = copy.copy(problem.get_problem_data("PDQP", canon_backend="SCIPY")[0]["param_prob"])
    tracemalloc.start()
    try:
        entries = cvxpy_data.evaluated(program)["A"].nnz + x.size
        kept = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert kept < most_bytes * entries


def test_a_variable_of_no_entries():
    total = cp.sum(cp.Variable(0))
    assert cp.Problem(cp.Minimize(total + 1)).solve(solver="PDQP") == 1
    assert cp.Problem(cp.Minimize(total), [total >= 1]).solve(solver="PDQP") == np.inf
