"""A model made ready for the stages. A `Solver` keeps one from solve to solve."""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager

from ..backends import GPU_NONZEROS, GpuUse, suits_gpu
from ..backends.protocol import DeviceMemoryError
from ..kkt.system import NewtonSystem
from ..linalg.arrays import Mask
from ..linalg.watch import NO_CONTEXT
from ..model import Model
from ..prepare import loose
from ..prepare.presolve import Depth
from ..prepare.setup import Setup
from ..settings import Settings


class Workspace:
    """A model and its set-up. Methods that take `must_stop` raise a TimeoutError on its word.

    Attributes:
        setup, system: They exist after `prepare`.
        left_out: The loose limits that the set-up does without, if there are any.
        weight: The primal weight that the last solve ended with.
    """

    setup: Setup
    system: NewtonSystem

    def __init__(
        self, model: Model, settings: Settings, depth: Depth, gpu: GpuUse = GpuUse.IF_HUGE
    ) -> None:
        self.model, self._settings = model, settings
        self.depth, self.gpu = depth, gpu
        self._needed: Mask | None = None
        self.left_out = self._loose_limits(model)
        self.weight: float | None = None
        self._is_set_up = False

    def in_use(self) -> AbstractContextManager[None]:
        """All work belongs in this context, which keeps it on one device."""
        return self.setup.backend.in_use() if hasattr(self, "setup") else NO_CONTEXT

    @property
    def is_ready(self) -> bool:
        return self._is_set_up and not self.setup.backend.is_released

    def prepare(self, must_stop: Callable[[], bool]) -> None:
        if not self.is_ready:
            with self.in_use():
                self._set_up(loose.without(self.model, self.left_out), must_stop)

    def update(self, model: Model, must_stop: Callable[[], bool]) -> None:
        """Take a model of the same shape, and keep of the set-up what still fits.

        Raises:
            DeviceMemoryError: The workspace then still has its old model.
        """
        left_out = self._loose_limits(model)
        relaxed = loose.without(model, left_out)
        try:
            with self.in_use():
                if (
                    self.is_ready
                    and self._has_taken(relaxed)
                    and self.system.fits(self.setup.scaled)
                ):
                    self.system.take_values(self.setup.scaled)
                else:
                    self._set_up(relaxed, must_stop)
        except TimeoutError:
            pass  # `prepare` will begin again
        self.model, self.left_out = model, left_out

    def restore_limits(self, limits: Mask, must_stop: Callable[[], bool]) -> None:
        """Put loose limits back into the model, for later solves too."""
        self._needed = limits if self._needed is None else self._needed | limits
        self.update(self.model, must_stop)
        self.weight = None

    @property
    def may_move_to_gpu(self) -> bool:
        """Whether a GPU might serve, as far as can be told without importing CuPy."""
        if self.model.nonzeros < GPU_NONZEROS or self.model.is_split:
            return False
        is_open = self.gpu is GpuUse.IF_HUGE and self._settings.backend == "auto"
        return is_open and suits_gpu(self.model) and self.setup.backend.name != "cupy"

    def move_to_gpu(self, must_stop: Callable[[], bool]) -> None:
        """Later solves stay there."""
        self.gpu, weight = GpuUse.NOW, self.weight
        self._set_up(loose.without(self.model, self.left_out), must_stop)
        self.weight = weight

    def leave_gpu(self, error: DeviceMemoryError) -> None:
        """Go on with the CPU, unless the user has asked for the GPU."""
        if self._settings.backend != "auto":
            raise error
        self.gpu = GpuUse.NEVER
        warnings.warn(f"PDQP goes on with the CPU, since {error}", stacklevel=4)

    def _loose_limits(self, model: Model) -> Mask | None:
        found = loose.loose_limits(model)
        if found is not None and self._needed is not None:
            found &= ~self._needed
        return found if found is not None and model.rows.any(found) else None

    def _has_taken(self, relaxed: Model) -> bool:
        try:
            return self.setup.update(relaxed)
        except DeviceMemoryError:
            return False

    def _set_up(self, relaxed: Model, must_stop: Callable[[], bool]) -> None:
        if self._is_set_up:
            self.setup.backend.release()  # or a device would hold both
        self._is_set_up, self.weight = False, None
        try:
            self.setup = Setup(relaxed, self._settings, self.depth, self.gpu, must_stop)
        except DeviceMemoryError as error:
            self.leave_gpu(error)
            self.setup = Setup(relaxed, self._settings, self.depth, self.gpu, must_stop)
        self.system = NewtonSystem(self.setup.scaled, self._settings.threads)
        self._is_set_up = True
