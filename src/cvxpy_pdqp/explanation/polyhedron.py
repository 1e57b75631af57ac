"""A polyhedron around the origin, which is asked how far it reaches in many directions."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..rapdhg.linalg.arrays import Mask, Vector
from ..rapdhg.linalg.watch import Watch
from ..rapdhg.methods.vertex.extremes import Extremes
from ..rapdhg.methods.vertex.standard_form import StandardForm
from ..rapdhg.model import as_model
from ..rapdhg.prepare.setup import scaled_as_it_is
from ..rapdhg.problem import QuadraticProgram


class Polyhedron:
    """Ax ≤ b and x ≥ lb, which x = 0 satisfies. The rows that `is_equality` marks have b = 0."""

    def __init__(self, A: Any, b: Vector, lb: Vector, is_equality: Mask) -> None:
        order = np.argsort(~is_equality, kind="stable")
        A, b, self._places = sp.csr_array(A)[order], b[order], order.argsort()
        if not lb.size:  # a problem needs a variable
            A, lb = sp.csr_array((b.size, 1)), np.zeros(1)
        problem = QuadraticProgram(None, np.zeros(lb.size), A, b, lb, None, is_equality.sum())
        scaled = scaled_as_it_is(model := as_model(problem))

        # Each block gets a unit of its own, in which its limits are about 1.
        (count, of_variables, of_rows), (d, r) = scaled.blocks, scaled.scaling
        blocks, sizes = np.append(of_variables, of_rows), np.abs(np.append(lb / d, b * r))
        counts = (sizes > 0) & (sizes < np.inf)
        logs = np.bincount(blocks[counts], np.log2(sizes[counts]), count)
        means = logs / np.maximum(np.bincount(blocks[counts], minlength=count), 1)
        self._units, self._n = np.exp2(means.round())[blocks], model.n
        model = model.replaced(lb=lb / self._units[: self._n], b=b / self._units[self._n :])
        self._scaled = scaled.with_vectors(model)
        self._begin()

    def variable_reach(self, column: int, side: float) -> float:
        """The greatest value of side·x[column]."""
        return self._reach(column, side)

    def slack_reach(self, row: int, side: float) -> float:
        """The greatest value of side·(b − Ax)[row]. If that row is an equality, it is released."""
        return self._reach(self._n + self._places.item(row), side)

    def has_basic_slack(self, row: int) -> bool:
        return self._extremes.is_basic(self._n + self._places.item(row))

    def _begin(self) -> None:
        origin = self._scaled.model.origin()
        self._form = StandardForm(self._scaled, origin, 1.0, (1.0, 1.0), math.inf, Watch(bool))
        self._extremes = Extremes(self._form.simplex)

    def _reach(self, place: int, side: float) -> float:
        """NaN if the pivots fail, even from a fresh start."""
        reach = self._extremes.reach(place, side)
        if self._extremes.has_failed:
            self._begin()
            reach = self._extremes.reach(place, side)
        return reach * self._form.unit_of(place) * self._units.item(place)
