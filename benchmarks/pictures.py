"""The manual's pictures."""

from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np


def plot_times(
    seconds: dict[str, Any], solvers: list[str], title: str, limit: float, path: Path
) -> None:
    """A line for each problem. The first solver is ours, and a failure's time is not finite."""
    figure = _figure(height=4.6)
    axes, names = figure.subplots(), [name.replace("_", " ") for name in seconds]
    for solver, times, marker in zip(solvers, np.transpose([*seconds.values()]), cycle("os^D")):
        is_ours = solver == solvers[0]
        axes.plot(times, names, marker, label=solver, fillstyle="full" if is_ours else "none")
    axes.set(xscale="log", title=title)
    axes.set_xlabel(f"Seconds; a missing mark is no right answer in {limit:g} s")
    _save(figure, path)


def plot_profile(seconds: dict[str, list[float]], path: Path) -> None:
    """Dolan and Moré's performance profile, from each solver's times. A failure's is infinite."""
    times = np.array([*seconds.values()])
    best = times.min(axis=0)
    ratios = np.sort(times / np.where(best < np.inf, best, 1.0), axis=1)
    end = 2 * ratios[ratios < np.inf].max(initial=1.0)
    figure = _figure(height=4)
    axes = figure.subplots()
    for solver, own in zip(seconds, ratios, strict=True):
        steps = np.concatenate(([1.0], own[own < np.inf], [end]))
        shares = np.searchsorted(own, steps, side="right") / own.size
        style = {"linewidth": 2.2} if "pdqp" in solver else {"linewidth": 1.2, "linestyle": "--"}
        axes.step(steps, shares, where="post", label=solver, **style)
    axes.set(xscale="log", xlim=(1, end), ylim=(0, 1.02), ylabel="Share of problems solved")
    axes.set_xlabel("Time, as a multiple of the fastest solver's")
    _save(figure, path)


def _figure(height: float) -> Any:
    from matplotlib.figure import Figure  # not before the trials, in whose memory it would count

    return Figure(figsize=(7.5, height), layout="constrained")


def _save(figure: Any, path: Path) -> None:
    figure.axes[0].grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)
