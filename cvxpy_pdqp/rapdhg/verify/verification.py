"""The tests that a point must pass to be optimal.

A back-end's sums merely suggest a candidate. The paper's test is then made on the user's own
data, with SciPy's products, so that no fault in presolve or in a kernel can pass as an answer.
"""

from typing import NamedTuple

from ..prepare.presolve import Presolved
from ..prepare.scaled import ScaledModel
from ..problem import Model, Point
from ..settings import Settings
from .residuals import Residuals, residuals_of
from .strict import StrictTest


class Verdict(NamedTuple):
    """A point of the user's model, with its errors as multiples of what each test allows."""

    point: Point
    residuals: Residuals
    paper_excess: float
    strict_excess: float

    @property
    def excess(self) -> float:
        return max(self.paper_excess, self.strict_excess)


class Verifier:
    def __init__(self, presolved: Presolved, scaled: ScaledModel, settings: Settings) -> None:
        self._presolved, self._settings = presolved, settings
        self._strict = StrictTest(scaled, settings.tolerance)

    def verify(self, point: Point, *, polished: bool = False) -> Verdict | None:
        """The verdict on a point of the reduced model, if it passes by the chosen criterion."""
        if self._settings.criterion == "strict":
            snapped, excess = self._strict.snap_and_judge(point)
            return self._passed(snapped, excess) if excess <= 1 else None
        # Exact zeros are welcome, if they pass too.
        exact = self._passed(self._strict.snap_and_judge(point)[0]) if polished else None
        return exact or self._passed(point)

    def _passed(self, point: Point, strict_excess: float = 0.0) -> Verdict | None:
        verdict = self.by_paper(point)
        return verdict._replace(strict_excess=strict_excess) if verdict.paper_excess <= 1 else None

    def by_paper(self, point: Point) -> Verdict:
        """Judge a point of the reduced model, as it stands, by the paper's test alone."""
        point = self._presolved.restore(point)
        residuals = recompute_residuals(self._presolved.original, point)
        return Verdict(point, residuals, residuals.excess(self._settings), 0.0)


def recompute_residuals(model: Model, point: Point) -> Residuals:
    Aty = model.rows.summed(model.A.T @ point.y)
    return residuals_of(model, point, model.Q @ point.x, model.A @ point.x, Aty)
