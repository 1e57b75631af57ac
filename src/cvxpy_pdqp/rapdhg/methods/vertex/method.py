"""Pivots to an optimal basis of an LP, whose x and y are both vertices.

From a point near a solution this is a crossover. From the slacks' basis it is the simplex method.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ...linalg.arrays import Vector
from ...linalg.watch import Watch
from ...model import Point
from ...prepare.scaled import ScaledModel
from ..protocol import Progress, Rays
from .simplex import Phase
from .standard_form import StandardForm

# The sparse multiply-adds that one entry costs the kernel, which reaches its entries at random.
_ENTRY_COST = 2.0
# A step goes through half as many entries as all steps before it, within these limits.
_STEPS = 1e5, 5e7
# A factorisation is given up after this many entries, which bounds its memory.
_LONGEST_FACTORISATION = 1e9
# The fewest factorisations that a crossover, and the simplex method, must have time for.
_FACTORISATIONS = 4, 30
# The most pivots that a crossover takes for each infeasibility.
_PIVOTS = 8


class _Slice(NamedTuple):
    """`end` is in the kernel's work. The others are the counts at its start."""

    end: float
    work: float
    pivots: int
    reweighings: int
    left: int


class Vertex:
    """`sizes` are those of a typical variable and multiplier, equilibrated.

    Attributes:
        allowance: The work that it may do in all, which may be raised.
        forecast: The work in all, from what is still infeasible. Guesses are noisy, so this is the
            lesser of the last two.
    """

    def __init__(
        self,
        scaled: ScaledModel,
        start: Point | None,
        weight: float,
        sizes: tuple[float, float],
        work: float,
        must_stop: Callable[[], bool],
    ) -> None:
        self._weight, self.is_finished = weight, False
        self.name = "simplex" if start is None else "crossover"
        self.allowance, self.forecast, self._last_guess = work, 0.0, math.inf
        self.work_at_forecast, self.shows_each_pivot = 0.0, False
        self._slice: _Slice | None = None
        longest = min(work / _ENTRY_COST / _FACTORISATIONS[start is None], _LONGEST_FACTORISATION)
        self._watch = Watch(must_stop)
        self._form = StandardForm(scaled, start, weight, sizes, longest, self._watch)
        self._simplex = self._form.simplex
        self._watch.check()

    @property
    def work(self) -> float:
        return _ENTRY_COST * self._simplex.work

    def skip_pushes(self) -> None:
        self._simplex.skip_pushes()

    def step(self) -> Progress:
        """A slice of work, or one pivot of it. The forecast is renewed at the end of each slice."""
        simplex, form, pivots = self._simplex, self._form, self._simplex.pivots
        if self._slice is None:
            length = min(max(simplex.work / 2, _STEPS[0]), _STEPS[1])
            end = min(simplex.work + length, self.allowance / _ENTRY_COST)
            self._slice = _Slice(
                end, self.work, pivots, simplex.reweighings, simplex.left_to_mend()
            )
        simplex.advance(self._slice.end, pivots + 1 if self.shows_each_pivot else math.inf)
        self._watch.check()
        if simplex.work >= self._slice.end:
            self._end_slice(self._slice)
        self.is_finished, rays = simplex.phase >= Phase.OPTIMAL, []
        if simplex.phase == Phase.INFEASIBLE:
            rays = [Rays(None, form.farkas_vector())]
        elif simplex.phase == Phase.UNBOUNDED:
            rays = [Rays(form.descent_ray(), None)]
        is_optimal, made = simplex.phase == Phase.OPTIMAL, max(simplex.pivots - pivots, 1)
        return Progress(form.residuals(), self._weight, is_optimal, rays, steps=made)

    def point(self) -> Point:
        return self._form.point()

    def variables(self) -> Vector:
        return self._form.variables()

    def _end_slice(self, past: _Slice) -> None:
        simplex, left = self._simplex, self._simplex.left_to_mend()
        mended = max(past.left - left, 1)
        if self.name == "crossover":
            # Near a solution, pivots that mend nothing still get closer. And before the first of
            # them, the dual method may weigh each infeasible row once.
            pivots, weighed = simplex.pivots - past.pivots, simplex.reweighings - past.reweighings
            mended = max(mended, pivots / _PIVOTS, weighed)
        guess = self.work + (self.work - past.work) * left / mended
        self.forecast, self._last_guess = min(guess, self._last_guess), guess
        self.work_at_forecast, self._slice = self.work, None
