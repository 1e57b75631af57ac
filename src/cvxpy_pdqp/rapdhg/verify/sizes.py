"""The sizes that the data state. They cap every allowance, however large a point may be."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..backends.protocol import Entries
from ..linalg.arrays import Indices, Mask, Vector
from ..linalg.csr import row_lengths
from ..linalg.spaces import Space
from ..prepare.loose import STANDS_FOR_INFINITY, STANDS_FOR_ZERO, is_meant, limits_of
from ..prepare.scaled import ScaledModel


class Limits(NamedTuple):
    """Some of b's inequalities, ub and −lb: their places in each, and then all of them in a row.

    Attributes:
        farthest: The slack from which a limit counts as standing for infinity.
    """

    rows: Indices
    upper: Indices
    lower: Indices
    values: Vector
    units: Vector
    farthest: Vector


class DataSizes:
    """In equilibrated units, where variable j is measured in dⱼ and row i in wᵢ = Σ|aᵢⱼ|dⱼ.

    Attributes:
        length: The mean size of a limit, in the first class of them that has any.
        least_length: That of the least limit.
    """

    def __init__(self, scaled: ScaledModel) -> None:
        self.scaled, model, d = scaled, scaled.model, scaled.scaling.columns
        self._row_units = w = scaled.A.times(d, Entries.ABS)
        limits, units = limits_of(model), np.concatenate((w, d, d))
        self._is_nonzero = (limits != 0) & np.isfinite(limits) & (units > 0)
        is_stated = self._is_nonzero.copy()
        is_stated[model.m :] &= model.rows.is_first  # each rank has a copy of the bounds
        # The unit of a variable that is not used is arbitrary.
        is_used = (scaled.occurrences > 0) | (model.c != 0) | (scaled.Q_diagonal != 0)
        is_stated[model.m :] &= np.concatenate((is_used, is_used))
        is_row = np.concatenate((row_lengths(model.A) > 1, np.zeros(2 * model.n, dtype=bool)))
        limits, is_row = limits[is_stated], is_row[is_stated]
        sizes = np.abs(limits) / units[is_stated]
        is_curved = (model.c != 0) & (scaled.Q_diagonal > 0) & model.rows.is_first
        minimisers = np.abs(model.c[is_curved]) / (scaled.Q_diagonal * d)[is_curved]

        def classes(meant: Mask) -> Iterator[Vector]:
            yield from (sizes[meant & is_row], sizes[meant], minimisers)
            yield from (sizes[limits < STANDS_FOR_INFINITY], sizes)

        self.length = _first_mean(model.rows, classes(is_meant(limits))) or 1.0
        self.least_length = min(model.rows.least(sizes[is_meant(limits)]), self.length)

    @cached_property
    def row_units(self) -> Vector:
        """w, where the back-end keeps its vectors."""
        return self.scaled.resident.model.rows.own(self._row_units)

    @cached_property
    def nonzero(self) -> Limits:
        """Where the back-end keeps its vectors."""
        model, at = self.scaled.model, self._is_nonzero.nonzero()[0]
        at = at[at.searchsorted(model.num_equalities) :]
        first, second = at.searchsorted((model.m, model.m + model.n))
        places = at[:first], at[first:second] - model.m, at[second:] - (model.m + model.n)
        d = self.scaled.scaling.columns
        limits, units = limits_of(model)[at], np.concatenate((self._row_units, d, d))[at]
        farthest = np.where(np.abs(limits) < STANDS_FOR_INFINITY, np.inf, np.abs(limits) / 2)
        arrays = *places, limits, units, farthest
        return Limits(*map(self.scaled.resident.model.rows.own, arrays))

    @cached_property
    def curvature(self) -> float:
        """The largest diagonal entry of Q."""
        return max(float((self.scaled.Q_diagonal * self.scaled.scaling.columns**2).max()), 0.0)

    @cached_property
    def force(self) -> float:
        """The mean size of a cost; zero only if there is no objective."""
        model = self.scaled.model
        costs, sizes = np.abs(model.c), np.abs(model.c) * self.scaled.scaling.columns
        meant = sizes[(costs > STANDS_FOR_ZERO) & (costs < STANDS_FOR_INFINITY)]
        if typical := _first_mean(model.columns, iter([meant])):
            return typical
        others = sizes[(costs > 0) & (costs < STANDS_FOR_INFINITY)], sizes[costs > 0]
        return max(_first_mean(model.columns, iter(others)), self.curvature * self.length)


def _first_mean(space: Space, classes: Iterator[Vector]) -> float:
    return next(
        (space.total(sizes) / count for sizes in classes if (count := space.size(sizes))), 0.0
    )
