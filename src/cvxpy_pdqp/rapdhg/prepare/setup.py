"""Everything that is prepared once and serves solve after solve."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any
from weakref import finalize

import numpy as np

from ..backends import GpuUse, choose_backend
from ..linalg.arrays import Vector
from ..linalg.csr import same_pattern
from ..linalg.operators import Operator, on_ranks
from ..linalg.rows import Rows
from ..model import Model
from ..settings import Settings
from .blocks import blocks_of
from .presolve import Depth, Presolved
from .scaled import ScaledModel
from .scaling import Scaling, equilibrate, without_residue

if TYPE_CHECKING:
    from .norms import Norms

# A scaling is kept while no entry has grown or shrunk by more than this factor.
_DRIFT = 10.0
# With no more entries in a row, the host multiplies by Q sooner than a device's product is copied.
_SHORT_ROWS = 3


class Setup:
    """A presolved model on a back-end. The solver hands its parts to the stages.

    Attributes:
        scaled: The reduced model, on which everything but the final verification works.
    """

    scaled: ScaledModel
    _before_fixpoint: Scaling  # the test on the user's data needs scales for what that removes
    known_norms: "dict[bytes | None, Norms]"  # by the variables that move
    _original: ScaledModel | None
    _release: Any = bool

    def __init__(
        self,
        model: Model,
        settings: Settings,
        depth: Depth = Depth.BOUNDS,
        gpu: GpuUse = GpuUse.IF_HUGE,
        must_stop: Callable[[], bool] = bool,
    ) -> None:
        """Raises TimeoutError if `must_stop` says so."""
        self._settings, self._gpu, self._depth = settings, gpu, depth
        self.presolved = Presolved(model, settings, depth, None, must_stop)
        self._scaled_for = self.presolved.reduced
        self._take_matrices(self._scaled_for, None, must_stop)
        if self.presolved.rests_on_numbers:
            unreduced = self.presolved.structure.reduced
            operators = _operators(unreduced)
            self._before_fixpoint = scaling_of(unreduced, *operators, settings.scaling, must_stop)

    def update(self, model: Model) -> bool:
        """Take new data of the same shape. False, with nothing changed, if too much differs."""
        if self.presolved.rests_on_numbers:
            return False
        depth = min(self._depth, Depth.LASTING)
        presolved = Presolved(model, self._settings, depth, self.presolved)
        new, old = presolved.reduced, self.scaled.model
        alike = (
            (new.n, new.num_equalities) == (old.n, old.num_equalities)
            and _resembles(new.A_rows, self._scaled_for.A_rows)
            and _resembles(new.Q_rows, self._scaled_for.Q_rows)
        )
        if not model.rows.all(alike) or self.backend.is_released:
            return False
        before = self.presolved.original
        if model.rows.any(new.A_rows is not old.A_rows or new.Q_rows is not old.Q_rows):
            self._release()  # or a device would hold both
            self._take_matrices(new, self.scaled.scaling)
        elif model.rows.any(model.A_rows is not before.A_rows or model.Q_rows is not before.Q_rows):
            self._original = None
        self.presolved, self.scaled = presolved, self.scaled.with_vectors(new)
        self._original = self._original and self._original.with_vectors(model)
        return True

    @property
    def original(self) -> ScaledModel:
        """The model as it was given, with the scales of its variables. Its rows may have none."""
        if self._original is None:
            model, reduced = self.presolved.original, self.scaled.model
            if model.rows.all(model.A_rows is reduced.A_rows and model.Q_rows is reduced.Q_rows):
                self._original = self.scaled.with_vectors(model)
            else:
                self._original = self._with_restored_scales(model)
        return self._original

    @property
    def exact_diagonal(self) -> Vector:
        """The entries of Q that the primal step takes exactly."""
        model = self.scaled.model
        is_exact = ~model.is_coupled & self._settings.exact_diagonal
        return np.where(is_exact, np.maximum(model.Q_diagonal, 0.0), 0.0)

    def _with_restored_scales(self, model: Model) -> ScaledModel:
        """Those of the reduced model serve, unless a defined variable has joined its blocks.

        Blocks that are scaled apart have no common unit.
        """
        structure, operators = self.presolved.structure, _operators(model)
        scales = self._before_fixpoint if self.presolved.rests_on_numbers else self.scaled.scaling
        scaling: Any = structure.restore_scales(scales.columns), None
        scaled = ScaledModel(model, *operators, Scaling(*scaling))
        if structure.merges[0] and blocks_of(structure.reduced).size > scaled.blocks.size:
            scaling = scaling_of(model, *operators, self._settings.scaling)
            return ScaledModel(model, *operators, scaling)
        return scaled

    def _take_matrices(
        self, model: Model, scaling: Scaling | None, must_stop: Callable[[], bool] = bool
    ) -> None:
        self.backend = backend = choose_backend(model, self._settings, self._gpu)
        device = None if backend.xp is np else backend
        if device:  # whatever else may linger, a device's memory must not
            self._release = finalize(self, backend.release)
            self._release.atexit = False
        A, Q = backend.on_host(backend.A), backend.on_host(backend.Q)
        if device and model.Q_rows.size <= _SHORT_ROWS * model.n:
            Q = model.Q_rows
        with backend.in_use():
            scaling = scaling or scaling_of(model, A, Q, self._settings.scaling, must_stop)
        self.scaled = ScaledModel(model, A, Q, scaling, device)
        self.known_norms, self._original = {}, None


def scaling_of(
    model: Model, A: Operator, Q: Operator, method: str, must_stop: Callable[[], bool] = bool
) -> Scaling:
    cleaned = without_residue(model)
    balanced = A if cleaned is None else on_ranks(cleaned, model.rows)
    return equilibrate(A, Q, model, method, balanced, must_stop)


def scaled_as_it_is(model: Model) -> ScaledModel:
    """On the CPU, and without the presolve, which would merge rows that are asked about."""
    A, Q = _operators(model)
    return ScaledModel(model, A, Q, equilibrate(A, Q, model, "balanced", A))


def _operators(model: Model) -> tuple[Operator, Operator]:
    """On one thread of the host."""
    return on_ranks(model.A_rows, model.rows), model.Q_rows


def _resembles(new: Rows, old: Rows) -> bool:
    if new is old:
        return True
    if not same_pattern(new, old):
        return False
    ratio = np.abs(new.data / old.data)
    return bool(ratio.max(initial=1.0) <= _DRIFT and ratio.min(initial=1.0) >= 1 / _DRIFT)
