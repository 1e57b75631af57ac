"""The stage that looks for a conflict behind a point that is nearly feasible.

A point that misses its constraints by 1e-7 of their terms passes the test, and yet they may
conflict by 1e-9. Seen from that point, the limits are as small as its violations, and the conflict
is plain. Without the objective, rAPDHG soon either meets the constraints or drifts along a Farkas
ray. This is the feasibility polishing of Applegate and others (2025).
"""

from functools import partial

import numpy as np

from ..linalg.arrays import Vector
from ..linalg.operators import Entries
from ..methods.pdhg.driver import Driver
from ..methods.pdhg.method import Rapdhg
from ..methods.protocol import Rays
from ..plan.records import Finding, Stage
from ..prepare.metric import Metric
from ..prepare.origin import recentred
from ..prepare.penalties import plain_data
from ..settings import Settings
from ..verify.certificates import EXACT
from ..verify.residuals import residuals_from
from .runner import FINISHED, Report, Runner, Start

# The back-end still holds Q. With this multiple of the primal weight, it hardly moves x.
_HEAVY = 1e3
# Once a move looks like a Farkas ray, the search may take this multiple of its budget.
_SUSPICION = 10


class ConflictSeeker(Runner):
    """The best point stays the answer, unless a conflict is proved."""

    def run(self, stage: Stage, start: Start) -> Report:
        examiner = self.examiner
        assert examiner.nearest is not None
        grade, point = examiner.nearest
        if (violation := grade.measures.relative_violation()) <= EXACT:
            return FINISHED
        method = self._begin(point.x, start.weight)
        method.step()
        wanted = (EXACT / violation) ** 2 * method.check.leader.statistics.violation_squared
        most = allowed = stage.budget / self.workspace.setup.backend.iteration_cost
        while wanted < method.check.leader.statistics.violation_squared:
            if examiner.evidence.conflict or self.monitor.out_of_time():
                break
            if method.check.iterations >= most:  # far bounds can disguise a ray, so test it anyway
                examiner.check_rays(Rays(None, method.move(method.check.leader.which)[1]))
                break
            for y in (rays.y for rays in method.step().rays if rays.y is not None):
                examiner.check_rays(Rays(None, y))
                most = _SUSPICION * allowed
        if examiner.finding is Finding.SLIGHT_CONFLICT:
            examiner.check_as_it_is(self.scaled, point, is_polished=False)
        return FINISHED

    def _begin(self, origin: Vector, weight: float) -> Rapdhg:
        setup, scaled = self.workspace.setup, self.scaled
        model = recentred(scaled, origin, 0.0, 0.0).model
        data = plain_data(model.replaced(c=np.zeros(model.n)), setup.exact_diagonal)
        # A row with a free variable of its own, such as a fit's residual, is in no conflict.
        is_own = (scaled.occurrences == 1) & np.isinf(model.lb) & np.isinf(model.ub)
        is_easy = scaled.A.times(1.0 * is_own, Entries.ONE) > 0
        is_easy[model.first_cone_row :] = False
        data.low[is_easy] = data.high[is_easy] = 0.0
        metric = Metric(setup, np.ones(model.n, dtype=bool), ~is_easy)
        setup.backend.load(data, metric.scales)
        residuals = partial(residuals_from, largest_limit=0.0, shift=0.0)
        weight = _HEAVY * max(weight, scaled.mean_curvature)
        driver = Driver(setup.backend, metric, None, residuals, Settings(), weight)
        return Rapdhg(setup.backend, driver, model.origin(), None)
