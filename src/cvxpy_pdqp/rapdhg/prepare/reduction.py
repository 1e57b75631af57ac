"""What the reductions of presolve have in common."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from ..linalg.arrays import RESIDUE, Indices, Mask, Matrix, Vector, are_equal
from ..linalg.csr import column_counts, from_parts, same_pattern
from ..linalg.records import copied
from ..problem import Model, Point

# In sparse multiply-adds: what a row and an entry cost over the Newton steps of a solve, and what
# it costs to build the reduced matrices, at all and for each entry.
_ROW_SAVING, _ENTRY_SAVING, _BUILDING, _BUILDING_ENTRY = 2500.0, 250.0, 1e6, 40.0


class Reduction(ABC):
    """A smaller model with the same solutions, and the maps between the two.

    It holds for the matrices that it was found in, for as long as its `conditions` stay the same.
    """

    model: Model
    _conditions: Any

    @staticmethod
    @abstractmethod
    def conditions(model: Model) -> Mask:
        """What the choice depends on, besides the matrices."""

    @abstractmethod
    def _find(self, model: Model) -> bool:
        """Choose what to remove. If that pays, build the reduced matrices and return True."""

    @abstractmethod
    def reduced(self) -> Model: ...

    @abstractmethod
    def reduce(self, point: Point) -> Point: ...

    @abstractmethod
    def restore(self, point: Point, *, as_ray: bool) -> Point:
        """As a ray, x is a direction and (y, z) a Farkas vector: b, c and Q count as zero."""

    @abstractmethod
    def reduce_gradient(self, gradient: Vector) -> Vector:
        """That of a function of x, in the reduced model's variables."""

    @abstractmethod
    def restore_adjoint(self, adjoint: Point, gradient: Vector, solution: Point) -> Point:
        """(u, v, w) with Q·u + A'v + w = gradient. The other two are in the unreduced model."""

    def restore_scales(self, scales: Vector) -> Vector:
        """The size of each variable of the unreduced model. New ones come last."""
        return scales[: self.model.n]

    @staticmethod
    def _pays(model: Model, rows: int, entries: int) -> bool:
        return pays(model, rows, entries)

    def __init__(self, model: Model) -> None:
        self.model, self._conditions = model, None
        self.applies = False
        if self._pays(model, model.m, model.A.data.size):
            self._conditions = self.conditions(model)
            self.applies = self._find(model)

    def updated(self, model: Model) -> Self:
        """The reduction of new data, with the same matrices if they can be kept."""
        Q, before = model.Q, self.model.Q
        is_alike = Q is before or (not self.applies and same_pattern(Q, before))
        if model.A is not self.model.A or not is_alike:
            return type(self)(model)
        known = self._conditions
        if known is not None and not are_equal(self.conditions(model), known):
            return type(self)(model)
        return copied(self, model=model)


def pays(model: Model, rows: int, entries: int) -> bool:
    saving = _ROW_SAVING * rows + _ENTRY_SAVING * entries
    return rows > 0 and saving > _BUILDING + _BUILDING_ENTRY * model.nonzeros


def free_variables(model: Model) -> Mask:
    return (model.lb == -np.inf) & (model.ub == np.inf)


def occurring(A: Matrix, times: int, among: Mask) -> Mask:
    """Those of the variables that occur in just so many rows."""
    return among & (column_counts(A) == times)


def rows_of(A: Matrix, places: Indices) -> Indices:
    """The rows of the entries that are stored at these places."""
    return np.searchsorted(A.indptr, places, side="right") - 1


def all_but(size: int, *removed: Indices) -> Indices:
    kept = np.ones(size, dtype=bool)
    for each in removed:
        kept[each] = False
    return np.flatnonzero(kept)


def cleaned(total: Vector, terms: Vector) -> Vector:
    """A cost that has cancelled must be 0, or it could make a level direction fall for ever."""
    return np.where(np.abs(total) > RESIDUE * terms, total, 0.0)


def compact(matrix: Any) -> Matrix:
    """A result of SciPy's in the form that the kernels take."""
    matrix = matrix.tocsr()
    matrix.sort_indices()
    return from_parts(matrix.data, matrix.indices, matrix.indptr, matrix.shape[1])
