"""The sizes that the data state. They cap every allowance, however large a point may be."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..backends.protocol import Entries
from ..linalg.arrays import Indices, Mask, Vector
from ..linalg.csr import row_lengths
from ..linalg.spaces import Space
from ..prepare.loose import STANDS_FOR_INFINITY, STANDS_FOR_ZERO, is_meant, limits_of
from ..prepare.scaled import ScaledModel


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
        is_stated = (limits != 0) & np.isfinite(limits) & (units > 0)
        is_stated[model.m :] &= model.rows.is_first  # each rank has a copy of the bounds
        is_used = (scaled.occurrences > 0) | (model.c != 0) | (scaled.Q_diagonal != 0)
        is_stated[model.m :] &= np.tile(is_used, 2)  # any other variable's unit is arbitrary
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
    def nonzero_limits(self) -> list[tuple[Indices, Vector, Vector]]:
        """The places, values and units of the finite ones among b's inequalities, ub and −lb."""
        model, d = self.scaled.model, self.scaled.scaling.columns
        b = np.where(np.arange(model.m) < model.num_equalities, 0.0, model.b)
        own, found = self.scaled.resident.model.rows.own, []
        for limits, units in ((b, self._row_units), (model.ub, d), (-model.lb, d)):
            at = np.flatnonzero((limits != 0) & np.isfinite(limits) & (units > 0))
            found.append((own(at), own(limits[at]), own(units[at])))
        return found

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
