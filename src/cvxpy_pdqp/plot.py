"""The convergence plot."""

from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal

from .rapdhg.result import Check, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS = {"primal_residual": "Primal residual", "dual_residual": "Dual residual", "gap": "Gap"}
_AXES = {"iteration": "Iterations, Newton steps and pivots", "seconds": "Seconds"}
# An error of exactly zero has no logarithm, and is drawn here.
_ROUNDING = 1e-16


def plot_convergence(
    results: Result | Sequence[Result] | Mapping[str, Result],
    *,
    against: Literal["iteration", "seconds"] = "iteration",
    path: Any = None,
) -> "Figure":
    """Draw the three parts of the relative KKT error at each check. Needs matplotlib.

    A dot marks a restart, and a star a polished answer.

    Args:
        results: One result, several, or several by the names that the legend should show.
        against: The horizontal axis.
        path: A file to save the figure to.
    """
    named = _by_name(results)
    if against not in _AXES:
        raise ValueError(f"against must be one of {tuple(_AXES)}, not {against!r}")
    figure, panels = require_matplotlib().subplots(
        1, 3, figsize=(11, 3.8), sharex=True, sharey=True, layout="constrained"
    )
    for panel, (field, title) in zip(panels, _PANELS.items(), strict=True):
        for name, result in named.items():
            x = [_place(check, against) for check in result.history]
            y = [max(getattr(check, field), _ROUNDING) for check in result.history]
            restarts = [i for i, check in enumerate(result.history) if check.restarted]
            (line,) = panel.semilogy(x, y, ".-", markevery=restarts, linewidth=1, label=name)
            if result.polished:
                panel.semilogy(x[-1:], y[-1:], "*", markersize=11, color=line.get_color())
        panel.set(title=title, xlabel=_AXES[against])
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("Relative error")
    panels[0].plot([], [], ".", color="grey", label="restart")
    if any(result.polished for result in named.values()):
        panels[0].plot([], [], "*", markersize=11, color="grey", label="polished")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=6, frameon=False)
    if path is not None:
        figure.savefig(path, dpi=130)
    return figure


def require_matplotlib() -> ModuleType:
    """pyplot, or an ImportError with the command that installs it."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError('plots need matplotlib: pip install "cvxpy-pdqp[plot]"') from error
    return pyplot


def _place(check: Check, against: str) -> float:
    return check.seconds if against == "seconds" else check.iteration


def _by_name(results: Any) -> Mapping[str, Result]:
    if isinstance(results, Sequence):
        results = {f"solve {number}": result for number, result in enumerate(results, 1)}
    elif not isinstance(results, Mapping):
        results = {"PDQP": results}
    if not results or not all(isinstance(result, Result) for result in results.values()):
        raise TypeError(
            "results must be a Result, or a list or dict of them; "
            "under CVXPY it is problem.solver_stats.extra_stats"
        )
    return results
