"""The short way for a small, strictly convex QP.

Its pivots take a few microseconds, and a set-up that serves every method takes a hundred. So it
is factorised, which proves it convex, and then pivoted and tested as in the course of any solve.
An answer that leaves any doubt is dropped, and the caller takes that course instead.
"""

from .kkt.least_distance import least_distance_form
from .linalg.ranks import ALONE
from .methods.dual.method import DualActiveSet
from .model import Model, Point
from .prepare.scaled import ScaledModel
from .prepare.setup import scaling_of
from .prepare.structure import Structure
from .prepare.typical import initial_weight
from .report.answer import result_of
from .report.monitor import Monitor
from .result import Result
from .settings import Settings
from .verify.evidence import Evidence
from .verify.residue import cleaned_model
from .verify.verdict import verdict_of


class EarlyExit:
    """Solves models in turn, and keeps the factor and the scaling while they share matrices."""

    _structure: Structure | None = None
    _scaled: ScaledModel | None = None

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def solve(self, model: Model, start: Point | None, setup_time: float) -> Result | None:
        """The result if it is an accurate optimum. NumPy's warnings must be off."""
        settings, monitor = self._settings, Monitor(self._settings, ALONE, setup_time)
        self._structure = structure = Structure(model, False, False, self._structure)
        reduced = structure.reduced
        scaled = self._prepared(reduced)
        if scaled is None or structure.may_conflict or monitor.has_reached_limit():
            return None
        start = start and structure.reduce(start)
        method = DualActiveSet(scaled, self._form, start, initial_weight(scaled), False)
        progress = method.step()
        if not progress.is_candidate:
            return None
        point, tested = method.point(), scaled
        if reduced is not model:
            point = structure.restore(point)
            tested = ScaledModel(model, model.A_rows, scaled.Q, (scaled.scaling.columns, None))
        evidence = Evidence(model, settings)
        grade = evidence.add_point(tested, point, None, True, False)
        if not grade.is_accurate(evidence.tolerance):
            return None
        if any(evidence.doubts()) or cleaned_model(evidence):
            return None
        monitor.record(method.name, progress, reduced.offset, None)
        return result_of(verdict_of(evidence, None), monitor, setup_time, "native")

    def _prepared(self, model: Model) -> ScaledModel | None:
        """None unless Q is safely positive definite."""
        A, Q, before = model.A_rows, model.Q_rows, self._scaled
        if before is not None and before.A is A and before.Q is Q:
            self._scaled = before.with_vectors(model)
        elif form := least_distance_form(model):
            scaling = scaling_of(model, A, Q, self._settings.scaling)
            self._form, self._scaled = form, ScaledModel(model, A, Q, scaling)
        else:
            self._scaled = None
        return self._scaled
