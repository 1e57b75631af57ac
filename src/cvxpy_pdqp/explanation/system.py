"""The Newton system of a model as it stands. Presolve would merge the rows that are asked about."""

import math
from collections.abc import Callable

from ..rapdhg.backends import choose_backend
from ..rapdhg.kkt.system import NewtonSystem
from ..rapdhg.prepare.scaled import ScaledModel
from ..rapdhg.prepare.scaling import equilibrate
from ..rapdhg.problem import Model
from ..rapdhg.settings import Settings


def analysed(model: Model, must_stop: Callable[[], bool]) -> tuple[ScaledModel, NewtonSystem]:
    backend = choose_backend(model, Settings(), may_use_gpu=False)
    scaling = equilibrate(backend, model, "balanced", backend)
    scaled = ScaledModel(model, backend.A, backend.Q, model.Q_diagonal, scaling)
    system = NewtonSystem(scaled, None)
    system.analyse(math.inf, must_stop)
    return scaled, system
