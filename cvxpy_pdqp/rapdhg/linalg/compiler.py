"""Whether numba's kernels are in use. Nothing is imported until they are likely to pay.

Work is in sparse multiply-adds. What the kernels would have saved is added up over the process, and
they are loaded when the sum reaches their price. From then on they are free, and serve every solve.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

# To load takes 0.3 s. To compile takes a hundred times that, but serves all later processes too.
_LOADING, _COMPILING = 3e8, 3e9
# A saving below this is not counted, so that no number of small solves imports numba.
_NEGLIGIBLE = 2e7


class JitDisabledError(ImportError):
    """numba's compiler is switched off, and the interpreter cannot run our kernels."""


@dataclass
class _Ledger:
    forgone: float = 0.0
    has_kernels: bool = False
    failure: ImportError | None = None


_ledger = _Ledger()


def has_kernels() -> bool:
    return _ledger.has_kernels


def load_kernels() -> None:
    """Raises ImportError if there are none to be had."""
    if not _ledger.has_kernels:
        from .jit import mark_as_used

        mark_as_used()
        _ledger.has_kernels = True


def kernels_pay(saving: float) -> bool:
    """Whether to use kernels for work on which they would save so much. If so, they are loaded."""
    if saving >= _NEGLIGIBLE and not (_ledger.has_kernels or _ledger.failure):
        _ledger.forgone += saving
        try:
            if _ledger.forgone >= _COMPILING or (_ledger.forgone >= _LOADING and _are_cached()):
                load_kernels()
        except ImportError as error:
            _ledger.failure = error
    return _ledger.has_kernels


def why_no_kernels() -> str:
    failure = _ledger.failure
    return f"numba cannot be imported: {failure}" if failure else "until kernels would pay"


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """A self-contained loop over arrays as a kernel, if those are in use, or else as it is."""
    return _kernel_of(function) if _ledger.has_kernels else function


@cache
def _are_cached() -> bool:
    from .jit import was_used

    return was_used()


@cache
def _kernel_of(function: Callable[..., Any]) -> Callable[..., Any]:
    from .jit import kernel

    return kernel(function)
