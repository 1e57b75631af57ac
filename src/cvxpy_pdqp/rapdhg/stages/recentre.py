"""The stage that moves the origin, for iterative refinement of the whole problem."""

import numpy as np

from ..plan.records import End, Stage
from ..prepare.origin import boxed, held_at_bounds, prohibited, recentred
from ..prepare.typical import typical_sizes
from ..verify.optimality import Grade
from ..verify.scales import DUAL, EXTENT, MEAN, PRIMAL, Scales
from .runner import FINISHED, Report, Runner, Start

# A block has drifted if its x is this many times what its active limits account for.
_DRIFT = 100.0


class RecentreRunner(Runner):
    """Moves the origin to the best point, and is finished if that would be nothing new.

    Every other frame also makes two guesses: that a prohibitive cost holds its variable at a bound,
    and that a block which is far out has only drifted along a ray.
    """

    _centre: Grade | None = None
    _has_guessed = False

    def run(self, stage: Stage, start: Start) -> Report:
        scaled, nearest = self.scaled, self.examiner.nearest
        if nearest is None or (nearest[0] is self._centre and not self._has_guessed):
            return FINISHED
        self._centre, point = nearest
        scales, model = self.examiner.measures_of(point).scales, scaled.model
        length, force = self._mean_scales(scales)
        # A block that has drifted begins again, from zero and within a box.
        radii = _DRIFT * scales.table[EXTENT]
        radii[(scales.table[MEAN] <= radii) | self._has_guessed | bool(model.cones)] = np.inf
        has_drifted = (radii < np.inf)[self.scaled.blocks.of_variables]
        candidates = prohibited(scaled) & (not self._has_guessed)
        self._has_guessed = bool(has_drifted.any() or candidates.any())
        origin = np.where(has_drifted, np.clip(0.0, model.lb, model.ub), point.x)
        frame = recentred(scaled, origin, length, force)
        frame = boxed(frame, radii) if has_drifted.any() else frame
        frame = held_at_bounds(frame, candidates, length) if candidates.any() else frame
        # The multipliers begin anew, since they may have run away.
        point = frame.model.origin()._replace(x=np.clip(0.0, frame.model.lb, frame.model.ub))
        return Report(End.PAUSED, Start(frame, point, force / length))

    def _mean_scales(self, scales: Scales) -> tuple[float, float]:
        """The primal and the dual one, over all variables."""
        typical = typical_sizes(self.scaled)
        found = (
            scales.table[row][self.scaled.blocks.of_variables].mean() for row in (PRIMAL, DUAL)
        )
        length, force = (float(size) or usual for size, usual in zip(found, typical, strict=True))
        return length, force
