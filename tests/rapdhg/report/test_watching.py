"""The log, the progress bar, the callback and the plot."""

import numpy as np
import pytest
from matplotlib import pyplot

from cvxpy_pdqp import plot_convergence, solve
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
