"""The back-ends, and the choice among them. numba and CuPy are imported only when chosen."""

from functools import partial

from ..linalg.compiler import JitDisabledError, kernels_pay, load_kernels
from ..problem import Model
from ..settings import Settings
from .cpu import CpuBackend
from .deferred import DeferredBackend
from .protocol import Backend, BackendUnavailableError
from .scipy_backend import ScipyBackend

# Below this, importing CuPy and compiling its kernels takes longer than a CPU takes to solve.
GPU_NONZEROS = 1_000_000
# What kernels save in the scaling and in the Newton steps, per entry and per row or variable.
_ENTRY_SAVING, _VECTOR_SAVING = 200, 3000


def choose_backend(model: Model, settings: Settings, may_use_gpu: bool = True) -> Backend:
    """The back-end that `settings` names or, for "auto", the fastest that works.

    Raises:
        DeviceMemoryError: Also for "auto", since that deserves a warning.
    """
    if model.rows.is_split:
        from .mpi import MpiBackend

        return MpiBackend(model, settings, _settled_backend)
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


def saving_of_kernels(model: Model) -> float:
    """In one solve."""
    return _ENTRY_SAVING * model.nonzeros + _VECTOR_SAVING * (model.n + model.m)


def _cpu_backend(model: Model, settings: Settings) -> CpuBackend:
    if settings.backend == "auto" and not kernels_pay(saving_of_kernels(model)):
        return DeferredBackend(model, partial(_settled_backend, model, settings))
    return _settled_backend(model, settings)


def _settled_backend(model: Model, settings: Settings) -> CpuBackend:
    if settings.backend == "scipy":
        return ScipyBackend(model)
    try:
        load_kernels()
        from .numba_backend import NumbaBackend
    except ImportError as error:
        reason = f"numba cannot be imported: {error}"
        # Whoever switches the compiler off, as coverage runs do, wants the same answers without it.
        if settings.backend == "numba" and not isinstance(error, JitDisabledError):
            raise BackendUnavailableError(f"{reason}. Install it: pip install numba") from error
        backend = ScipyBackend(model)
        backend.description += f" ({reason})"
        return backend
    return NumbaBackend(model, settings.threads)
