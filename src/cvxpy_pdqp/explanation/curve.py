"""The optimal objective against one right-hand side or cost, piece by piece."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..plot import require_matplotlib
from ..rapdhg.linalg.arrays import Vector
from ..rapdhg.result import Result, Status
from ..rapdhg.solver import Solver
from .ranging import Datum, Ranging
from .subject import Subject

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The next piece is looked for this share of the span beyond a breakpoint.
_BEYOND = 1e-4
_MOST_PIECES, _SAMPLES = 50, 60
# The share of each axis that a breakpoint's label may cover.
_LABEL_SIZE = 0.1


def plot_curve(
    subject: Subject,
    datum: Datum,
    direction: float,
    allowed: tuple[float, ...],
    span: tuple[float, float] | None,
    title: str,
    path: Any,
) -> "Figure":
    """The user's datum is `direction` times the model's, whose range is `allowed`."""
    pyplot, curve = require_matplotlib(), _Curve(subject, datum)
    now = direction * curve.now
    reach = max(abs(now), *(1.5 * each for each in allowed if each < math.inf), 0.0) or 1.0
    low, high = span or (now - reach, now + reach)
    if not -math.inf < low <= now <= high < math.inf or low == high:
        raise ValueError(f"span must be two finite numbers around {now:g}, not {span}")
    ends = sorted((direction * low, direction * high))
    breaks = sorted({each for end in ends for each in curve.breakpoints(end, high - low)})
    places = np.union1d([curve.now, *breaks], np.linspace(ends[0], ends[1], _SAMPLES))

    figure, axes = pyplot.subplots(figsize=(6.4, 4), layout="constrained")
    values = {place: curve.objective(place) for place in places.tolist()}
    axes.plot(direction * places, [*values.values()], label="optimal objective")
    at_breaks = direction * np.array(breaks), [values[each] for each in breaks]
    axes.plot(*at_breaks, "o", fillstyle="none", color="C0", label="breakpoint")
    axes.plot(now, subject.objective, "*", markersize=12, color="C1", label="now")
    axes.margins(y=0.12)
    _label_breakpoints(axes, at_breaks[0], at_breaks[1], high - low)
    for status, colour in ((Status.INFEASIBLE, "C3"), (Status.UNBOUNDED, "C4")):
        is_so = np.array([curve.statuses[place] is status for place in values])
        if is_so.any():
            # The shading reaches to the next point, which is the breakpoint that ends the stretch.
            where = np.convolve(is_so, np.ones(3), "same") > 0
            style = {"color": colour, "alpha": 0.15, "linewidth": 0, "label": status.value}
            height = axes.get_xaxis_transform()
            axes.fill_between(direction * places, 0, 1, where=where, transform=height, **style)
    axes.set(ylabel="Objective", xlim=(low, high))
    axes.set_xlabel(title, parse_math=False)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    if path is not None:
        figure.savefig(path, dpi=130)
    return figure


def _label_breakpoints(axes: Any, places: Vector, values: list[float], width: float) -> None:
    """Breakpoints that are too close for a label each share one, which gives the first and last."""
    runs: list[list[tuple[float, float]]] = []
    reach = _LABEL_SIZE * np.array((width, np.ptp(axes.get_ylim())))
    for place, value in sorted(zip(places.tolist(), values, strict=True)):
        if not runs or (np.abs(np.subtract((place, value), runs[-1][0])) > reach).any():
            runs.append([])
        runs[-1].append((place, value))
    digits = 7 - math.ceil(math.log10(width))
    for run in runs:
        first, last = (f"{round(place, digits) + 0.0:.5g}" for place, _ in (run[0], run[-1]))
        text = first if len(run) == 1 else f"{first}{',' if len(run) == 2 else ' …'}\n{last}"
        axes.annotate(text, run[0], (4, -4), textcoords="offset points", va="top")


class _Curve:
    def __init__(self, subject: Subject, datum: Datum) -> None:
        self._subject, self._datum, self._model = subject, datum, subject.model
        self._solver = Solver(subject.model)
        self.now = getattr(subject.model, datum.part).item(datum.place)
        self.statuses: dict[float, Status] = {}
        self._objective_now = self._solved(self.now).objective

    def objective(self, value: float) -> float:
        """The optimal objective at this value, in the user's sense; NaN if there is none."""
        result, subject = self._solved(value), self._subject
        change = result.objective - self._objective_now
        return subject.objective + subject.sense * change if math.isfinite(change) else math.nan

    def breakpoints(self, end: float, width: float) -> Iterator[float]:
        """From the present value toward that end."""
        value, side = self.now, 1 if end > self.now else -1
        for _ in range(0 if self._model.cones else _MOST_PIECES):
            result = self._solved(value + side * _BEYOND * width)
            if result.status != Status.OPTIMAL:
                yield from [value] * (value == self.now)
                return
            changes = Ranging(self._model, result.x, result.y).allowed_changes(self._datum)
            back, onward = changes[::side]
            if value == self.now and back <= 1.5 * _BEYOND * width:
                yield value
            value += side * (_BEYOND * width + onward)
            if not side * (end - value) >= 0:
                return
            yield value

    def _solved(self, value: float) -> Result:
        vector = getattr(self._model, self._datum.part).copy()
        vector[self._datum.place] = value
        self._model = self._model.replaced(**{self._datum.part: vector})
        self._solver.update(**{self._datum.part: vector})
        result = self._solver.solve()
        self.statuses[value] = result.status
        return result
