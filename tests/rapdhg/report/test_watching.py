"""The log, the progress bar, the callback and the plot."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from matplotlib import pyplot

from cvxpy_pdqp import Solver, plot_convergence, solve
from tests.models import planted

PROBLEM, _ = planted(0, rank=3)


def test_watching_does_not_change_the_iterates(capsys):
    seen = []
    watched = solve(PROBLEM, polish=False, verbose=True, progress=True, callback=seen.append)
    np.testing.assert_array_equal(watched.x, solve(PROBLEM, polish=False).x)
    assert tuple(seen) == watched.history
    printed = capsys.readouterr()
    assert f"{watched.iterations} iterations, {watched.restarts} restarts" in printed.out
    assert "PDQP 100%" in printed.err


def test_the_bar_follows_the_logarithm_of_the_error(capsys):
    result = solve(PROBLEM, polish=False, progress=True, max_iter=80, eps=1e-10)
    share = int(-10 * np.log10(min(check.error for check in result.history)))
    assert 0 < share < 100
    assert f"PDQP {share:3d}%" in capsys.readouterr().err


def test_the_callback_can_stop_the_solve():
    result = solve(PROBLEM, polish=False, callback=lambda check: check.iteration >= 80)
    assert (result.status, result.iterations) == ("stopped", 80)


def test_the_plot_draws_each_result_with_its_restarts(tmp_path):
    results = {"on": solve(PROBLEM, polish=False), "off": solve(PROBLEM, momentum=False)}
    figure = plot_convergence(results, path=tmp_path / "plot.png")
    line, history = figure.axes[1].lines[0], results["on"].history
    np.testing.assert_array_equal(line.get_ydata(), [check.dual_residual for check in history])
    assert len(line.get_markevery()) == sum(check.restarted for check in history) > 0
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    pyplot.close(figure)
    with pytest.raises(TypeError, match="extra_stats"):
        plot_convergence(3.0)


def test_each_newton_step_is_recorded_in_the_users_objective_and_can_be_the_last():
    rng, w = np.random.default_rng(0), cp.Variable(30)
    data, target = sp.random_array((900, 30), density=0.1, rng=rng), 5 + rng.normal(size=900)
    problem = cp.Problem(cp.Minimize(cp.norm1(data @ w - target) + cp.sum_squares(w - 3) + 7))
    problem.solve(solver="PDQP")
    whole = problem.solver_stats.extra_stats
    steps = [check for check in whole.history if check.method == "interior point"]
    assert [check.newton_steps for check in steps] == list(range(1, len(steps) + 1))
    assert steps[-1].objective == pytest.approx(problem.value, rel=1e-5)
    with pytest.warns(UserWarning, match="stopped|inaccurate"):
        problem.solve(solver="PDQP", warm_start=False, callback=lambda at: at.newton_steps == 2)
    stopped = problem.solver_stats.extra_stats
    assert (stopped.status, stopped.newton_steps) == ("stopped", 2)


def test_no_iterations_means_no_work_on_a_warm_re_solve_too():
    solver = Solver(problem := planted(0)[0])
    solver.solve()
    solver.update(c=2 * problem.c)
    result = solver.solve(max_iter=0)
    assert (result.status, result.iterations, result.newton_steps) == ("iteration_limit", 0, 0)
