"""Pivots to an optimal basis of an LP, whose x and y are both vertices.

From a point near a solution this is a crossover. From the slacks' basis it is the simplex method.
"""

import math
from collections.abc import Callable

from ...linalg.arrays import Vector
from ...linalg.watch import Watch
from ...prepare.scaled import ScaledModel
from ...problem import Point
from ..protocol import Progress, Rays
from .simplex import Phase
from .standard_form import StandardForm

# The kernel counts entries, which it reaches at random, so each costs so many sparse multiply-adds.
_ENTRY_COST = 2.0
# A step goes through half as many as all before it, but from the first to the second number.
_STEPS = 1e5, 5e7
# A factorisation is given up after so many, which bounds its memory. Likewise if there is no time
# for as many as a crossover, or the simplex method, needs at least.
_LONGEST_FACTORISATION, _FACTORISATIONS = 1e9, (2, 30)
# Real LPs take up to so many pivots for each infeasibility.
_PIVOTS = 8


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
        sizes: Vector,
        work: float,
        must_stop: Callable[[], bool],
    ) -> None:
        self._weight, self.is_finished = weight, False
        self.name = "simplex" if start is None else "crossover"
        self.allowance, self.forecast, self._last_guess = work, 0.0, math.inf
        self._form = StandardForm(scaled, start, weight, sizes)
        longest = min(work / _ENTRY_COST / _FACTORISATIONS[start is None], _LONGEST_FACTORISATION)
        self._watch = Watch(must_stop)
        self._simplex = self._form.simplex(longest, self._watch)
        self._watch.check()

    @property
    def work(self) -> float:
        return _ENTRY_COST * self._simplex.work

    def step(self) -> Progress:
        simplex, form = self._simplex, self._form
        work, pivots, before = self.work, simplex.pivots, simplex.left_to_mend()
        length = min(max(simplex.work / 2, _STEPS[0]), _STEPS[1])
        simplex.advance(min(simplex.work + length, self.allowance / _ENTRY_COST))
        self._watch.check()
        left = simplex.left_to_mend()
        mended = max(before - left, (simplex.pivots - pivots) / _PIVOTS, 1)
        guess = self.work + (self.work - work) * left / mended
        self.forecast, self._last_guess = min(guess, self._last_guess), guess
        self.is_finished, rays = simplex.phase >= Phase.OPTIMAL, []
        if simplex.phase == Phase.INFEASIBLE:
            rays = [Rays(None, form.multipliers(simplex.last_ray()))]
        elif simplex.phase == Phase.UNBOUNDED:
            rays = [Rays(form.direction(simplex.last_ray()), None)]
        return Progress(form.residuals(), self._weight, simplex.phase == Phase.OPTIMAL, rays)

    def point(self) -> Point:
        return self._form.point()
