"""The back-ends, and the choice among them. CuPy and MPI are imported only when chosen."""

from ..linalg.binaries import prefer_fastest_build
from ..model import Model
from ..settings import Settings
from .cpu import CpuBackend
from .protocol import Backend, BackendUnavailableError

prefer_fastest_build(__path__)

from .native_backend import NativeBackend  # noqa: E402  (it must find the fastest build)

# Below this, importing CuPy and compiling its kernels takes longer than a CPU takes to solve.
GPU_NONZEROS = 1_000_000


def choose_backend(model: Model, settings: Settings, may_use_gpu: bool = True) -> Backend:
    """The back-end that `settings` names or, for "auto", the fastest that works.

    Raises:
        DeviceMemoryError: Also for "auto", since that deserves a warning.
    """
    if model.rows.is_split:
        from .mpi import MpiBackend

        return MpiBackend(model, settings, _cpu_backend)
    is_large = settings.backend == "auto" and model.nonzeros >= GPU_NONZEROS
    if not (may_use_gpu and (is_large or settings.backend == "cupy")):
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
