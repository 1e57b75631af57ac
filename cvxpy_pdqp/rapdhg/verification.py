"""The only place where a point is declared optimal.

A back-end's sums merely suggest a candidate. The paper's test is then made on the user's own
data, with SciPy's products, so that no fault in presolve or in a kernel can pass as an answer.
"""

from typing import NamedTuple

from .problem import Model, Point
from .ranks import Ranks
from .settings import Settings
from .strict import StrictTest
from .termination import Residuals, residuals_of
from .workspace import Workspace


class Verdict(NamedTuple):
    """A point of the user's model, with its errors as multiples of what each test allows."""

    point: Point
    residuals: Residuals
    paper_excess: float
    strict_excess: float

    @property
    def excess(self) -> float:
        return max(self.paper_excess, self.strict_excess)

    @property
    def optimal(self) -> bool:
        return self.paper_excess <= 1 and self.strict_excess <= 1


class Verifier:
    def __init__(self, workspace: Workspace, settings: Settings) -> None:
        self._workspace, self._settings = workspace, settings
        self._strict = StrictTest(workspace, settings.tolerance)

    def verify(self, point: Point, *, polished: bool = False) -> Verdict:
        """Judge a point of the reduced model by the chosen criterion."""
        is_strict, strict_excess = self._settings.criterion == "strict", 0.0
        if is_strict or polished:
            point, excess = self._strict.snap_and_judge(point)
            strict_excess = excess if is_strict else 0.0
        return self.by_paper(point)._replace(strict_excess=strict_excess)

    def by_paper(self, point: Point) -> Verdict:
        """Judge a point of the reduced model, as it stands, by the paper's test alone."""
        presolved, ranks = self._workspace.presolved, self._workspace.ranks
        point = presolved.restore(point)
        residuals = recompute_residuals(presolved.original, point, ranks)
        return Verdict(point, residuals, residuals.excess(self._settings), 0.0)


def recompute_residuals(model: Model, point: Point, ranks: Ranks) -> Residuals:
    Aty = ranks.sum_vector(model.A.T @ point.y)
    return residuals_of(model, point, model.Q @ point.x, model.A @ point.x, Aty, ranks)
