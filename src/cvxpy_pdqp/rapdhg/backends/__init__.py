"""The back-ends, and the choice among them. CuPy and MPI are imported only when chosen."""

from enum import Enum, auto

from ..linalg.binaries import prefer_fastest_build
from ..model import Model
from ..settings import Settings
from .cpu import CpuBackend
from .protocol import Backend, BackendUnavailableError

prefer_fastest_build(__path__)

from .native_backend import NativeBackend  # noqa: E402  (it must find the fastest build)

# With fewer nonzeros, a GPU's launches take about as long as a CPU's whole iteration.
GPU_NONZEROS = 1_000_000
# From here on, even the shortest solves by rAPDHG repay the import of CuPy and the compilation.
_AT_ONCE_NONZEROS = 30_000_000


class GpuUse(Enum):
    """When backend="auto" may take a GPU."""

    NEVER = auto()
    IF_HUGE = auto()
    NOW = auto()


def suits_gpu(model: Model) -> bool:
    """Whether the GPU can project on all the model's cones. It has no semidefinite one."""
    return not model.cones.has_semidefinite


def choose_backend(model: Model, settings: Settings, gpu: GpuUse = GpuUse.IF_HUGE) -> Backend:
    """The back-end that `settings` names or, for "auto", the one to begin with.

    Raises:
        DeviceMemoryError: Also for "auto", since that deserves a warning.
    """
    if model.rows.is_split:
        from .mpi import MpiBackend

        return MpiBackend(model, settings, _cpu_backend)
    is_due = gpu is GpuUse.NOW or model.nonzeros >= _AT_ONCE_NONZEROS
    is_wanted = settings.backend == "cupy" or (settings.backend == "auto" and is_due)
    if is_wanted and not suits_gpu(model):
        if settings.backend == "cupy":
            raise ValueError("backend='cupy' has no semidefinite cone; use backend='auto'")
        is_wanted = False
    if gpu is GpuUse.NEVER or not is_wanted:
        return _cpu_backend(model, settings)
    from .cuda import require_gpu

    try:
        require_gpu()
    except BackendUnavailableError as error:
        if settings.backend == "cupy":
            raise
        backend = _cpu_backend(model, settings)
        backend.description += f" ({error})"
        return backend
    from .cupy_backend import CupyBackend

    return CupyBackend(model)


def _cpu_backend(model: Model, settings: Settings) -> CpuBackend:
    if settings.backend == "scipy":
        from .scipy_backend import ScipyBackend

        return ScipyBackend(model)
    return NativeBackend(model, settings.threads)
