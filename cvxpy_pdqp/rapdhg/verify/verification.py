"""The tests that a point must pass to be optimal.

A back-end's sums merely suggest a candidate. The paper's test is then made on the user's own
data, with SciPy's products, so that no fault in presolve or in a kernel can pass as an answer.
"""

import math
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Vector
from ..linalg.csr import product, transposed_product
from ..prepare.presolve import Presolved
from ..problem import Model, Point
from ..settings import Settings
from .measures import Measures
from .objective import Objective, allowed_error, estimated_error, objective_of
from .residuals import Residuals, residuals_of, worst
from .strict import Snapped

# Beside the strict test the paper's is a safeguard, which excuses this share of a sum's terms.
_EXCUSED = 1e-13
# A point so many tolerances off in the reduced model is not worth its way to the host.
_HOPELESS = 10.0


class Verdict(NamedTuple):
    """A point of the user's model. It has passed if `excess`, the error over its limit, is ≤ 1."""

    point: Point
    residuals: Residuals
    objective: float
    objective_error: float
    excess: float


class Verifier:
    """It takes measured points of the reduced model. `has_factor` is as in `estimated_error`."""

    def __init__(self, presolved: Presolved, settings: Settings) -> None:
        self._presolved, self._settings = presolved, settings

    def verify(self, measures: Measures, *, has_factor: bool) -> Verdict | float:
        """By the chosen criterion. A point that fails in the reduced model gets only its excess."""
        settings = self._settings
        if settings.criterion == "paper":
            if not has_factor and (excess := _dual_excess(measures, settings)) > _HOPELESS:
                return excess
            # Exact zeros are welcome, if they pass too.
            exact = has_factor and self.by_paper(measures, Snapped(measures, settings.tolerance))
            return exact if exact and exact.excess <= 1 else self.by_paper(measures)
        snapped = Snapped(measures, settings.tolerance)
        if (excess := snapped.excess()) > 1:
            return excess
        verdict, objective = self._verdict(measures, snapped, has_factor)
        allowed = allowed_error(measures, objective, settings.tolerance, may_recentre=has_factor)
        of_objective = verdict.objective_error / max(allowed, math.ulp(0.0))
        errors = excess, of_objective, self.safeguard(verdict, measures)
        return verdict._replace(excess=worst(errors))

    def by_paper(self, measures: Measures, snapped: Snapped | None = None) -> Verdict:
        """By the paper's test alone."""
        return self._verdict(measures, snapped, False)[0]

    def safeguard(self, verdict: Verdict, measures: Measures) -> float:
        """The excess in the paper's test, of residuals that rounding does not explain."""
        if verdict.excess <= 1:
            return verdict.excess
        model, (x, y, _), residuals = self._presolved.original, verdict.point, verdict.residuals
        magnitude, prices, A = np.abs(x), np.abs(y), abs(model.A)
        of_rows = A @ magnitude
        of_columns = abs(model.Q) @ magnitude + np.abs(model.c) + model.rows.summed(A.T @ prices)
        terms = model.rows.largest(of_rows), model.columns.largest(of_columns)
        excused = _EXCUSED * np.array((*terms, model.columns.dot(magnitude, of_columns)))
        if measures.is_far:  # the gap holds x'(Qx + c + A'y + z), which grows with the distance
            excused[2] += model.columns.total(magnitude) * residuals.dual
        return residuals.excess(self._settings, tuple(excused))

    def _verdict(
        self, measures: Measures, snapped: Snapped | None, has_factor: bool
    ) -> tuple[Verdict, Objective]:
        """Its excess is the paper's."""
        model, point = self._presolved.original, (snapped or measures).point
        point = self._presolved.restore(measures.scaled.from_users_origin(point).on_host())
        residuals, Qx = _residuals_and_slope(model, point)
        objective = objective_of(model, point.x, Qx)
        error = estimated_error(measures, has_factor=has_factor)
        error += abs(snapped.rise) if snapped else 0.0
        if not model.columns.any(model.c != 0) and measures.holds_to_rounding():
            error = min(error, abs(objective.value - model.offset))  # x'Qx cannot fall below zero
        excess = residuals.excess(self._settings)
        return Verdict(point, residuals, objective.value, error, excess), objective


def _dual_excess(measures: Measures, settings: Settings) -> float:
    """In the paper's test, on the back-end's arrays."""
    scaled, (_, y, z) = measures.scaled, measures.point
    largest, force = scaled.model.columns.largest, scaled.A.transposed_times(y) + z
    size = max(map(largest, (measures.slope - scaled.model.c, scaled.model.c, force)))
    return Residuals(0.0, 0.0, largest(measures.slope + force), size, 0.0, 0.0).excess(settings)


def recompute_residuals(model: Model, point: Point) -> Residuals:
    return _residuals_and_slope(model, point)[0]


def _residuals_and_slope(model: Model, point: Point) -> tuple[Residuals, Vector]:
    Qx, Aty = product(model.Q, point.x), model.rows.summed(transposed_product(model.A, point.y))
    return residuals_of(model, point, Qx, product(model.A, point.x), Aty), Qx
