"""What the refused offers of a solve have shown, and the recentred model that follows from it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import on_host
from ..prepare.origin import held_at_bounds, prohibited, recentred
from ..prepare.scaled import ScaledModel
from ..problem import Point
from .certificates import Conflict
from .measures import FAR, REACH, DataSizes, Measures


class Refused(NamedTuple):
    """The lesser of the first two fields ranks first."""

    fails_entrywise: bool
    excess: float
    measures: Measures
    polished: bool


class Leads:
    """Polished points are measured from the origin that `recentre` has last chosen.

    Attributes:
        nearest: The best of the refused points.
        conflict: One that is exact, but so slight that a point may yet pass for feasible.
        knows_conflict: Whether the Newton steps' model allows for it.
    """

    def __init__(
        self, scaled: ScaledModel, tolerance: float, objective: Callable[[Measures], float]
    ) -> None:
        self._scaled, self._tolerance, self._objective = scaled, tolerance, objective
        self._data, self._of_newton = DataSizes(scaled.resident), scaled
        self.nearest: Refused | None = None
        self._centre: Refused | None = None
        self.conflict: Conflict | None = None
        self.knows_conflict = self._has_guessed = False

    @property
    def has_new_conflict(self) -> bool:
        return self.conflict is not None and not self.knows_conflict

    @property
    def is_polished(self) -> bool:
        """Whether Newton steps came nearest."""
        return self.nearest is not None and self.nearest.polished

    @property
    def has_feasible_point(self) -> bool:
        return self.nearest is not None and self.is_feasible(self.nearest.measures)

    def frame(self, polished: bool) -> ScaledModel:
        return self._of_newton if polished else self._scaled

    def measure(self, point: Point, *, polished: bool) -> Measures:
        far = REACH if self.conflict else FAR  # no origin may be far enough to hide a conflict
        frame = self.frame(polished).resident
        return Measures(frame, self._data, Point(*map(frame.model.columns.own, point)), far)

    def is_feasible(self, measures: Measures) -> bool:
        """On the rows as given, whatever has been forgiven since."""
        point = measures.scaled.from_users_origin(measures.point)
        return self._violation(self.measure(point, polished=False)) <= 1

    def note(self, refused: Refused) -> None:
        if refused.polished and refused.fails_entrywise and self.knows_conflict:
            refused = refused._replace(excess=self._violation(refused.measures))
        if refused.excess < math.inf and (self.nearest is None or refused[:2] < self.nearest[:2]):
            self.nearest = refused

    def recentre(self) -> tuple[ScaledModel, float] | None:
        """A model around the nearest point, and a primal weight; None if it would be nothing new.

        Rows in conflict first yield, until a point passes for feasible, and are then forgiven what
        that misses by. Every other model guesses that prohibitive costs are avoided.
        """
        nearest, conflict, candidates = self.nearest, self.conflict, prohibited(self._scaled)
        is_stale = nearest is self._centre and not (self.has_new_conflict or self._has_guessed)
        if nearest is None or is_stale:
            return None
        measures, forgiven = nearest.measures, np.zeros(self._scaled.model.m, dtype=bool)
        yields = conflict is not None and not self.has_feasible_point
        if conflict and not yields:
            forgiven = conflict.weights > 0
        origin = on_host(measures.scaled.from_users_origin(measures.point).x)
        length = measures.primal_size
        model = recentred(self._scaled, origin, self._objective(measures), length, forgiven)
        self._of_newton, self._centre, self.knows_conflict = model, nearest, conflict is not None
        if yields:
            model, self.nearest = replace(model, give=on_host(measures.row_terms)), None
        self._has_guessed = bool(candidates.any()) and not self._has_guessed
        if self._has_guessed:
            model = held_at_bounds(model, candidates)
        return model, measures.least_slope / length or 1.0

    def restore_origin(self) -> None:
        self._of_newton, self.knows_conflict = self._scaled, False

    def _violation(self, measures: Measures) -> float:
        model, allowed = measures.scaled.model, measures.allowed_violation(self._tolerance)
        return model.rows.largest(model.violation(measures.excess) / allowed)
