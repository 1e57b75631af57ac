"""The stage of the dual active-set method."""

from ..linalg.dense import LARGEST_ORDER
from ..methods.dual.method import DualActiveSet
from ..plan.records import Finding, Stage
from .runner import FINISHED, Report, Runner, Start


class DualActiveSetRunner(Runner):
    def run(self, stage: Stage, start: Start) -> Report:
        is_chosen, n = self.settings.algorithm == "active_set", self.scaled.model.n
        form = self.workspace.system.least_distance if n <= LARGEST_ORDER else None
        if form is None and is_chosen:
            raise ValueError(
                f"algorithm='active_set' needs a positive definite Q of at most {LARGEST_ORDER} "
                "variables; use 'auto' or 'interior'"
            )
        if form is not None:
            self.examiner.is_definite = True
            each_pivot = is_chosen and self.is_easy_to_follow
            method = DualActiveSet(self.scaled, form, start.point, start.weight, each_pivot)
            for progress in self.steps(stage, method, self.scaled):
                if progress.is_candidate:
                    self.examiner.check_active_set(self.scaled, method.point(), Finding.ACCURATE)
            self.keep_if_cut_off(self.scaled, method.point)
        return FINISHED
