"""Whether the kernels are in use. Nothing is imported until they are likely to pay.

Work is in sparse multiply-adds. What the kernels would have saved is added up over the process, and
they are loaded when the sum reaches their price. From then on they are free, and serve every solve.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from .jit import Kernel, declared

# To load takes 50 ms through LLVM. Without it far less, but a lower price gains first solves on
# Maros-Meszaros under 2% in the mean. To compile takes 20 s, but serves all later processes too.
_LOADING, _COMPILING = 5e7, 3e9
# A saving below this does not count toward compiling, so no number of small solves imports numba.
_NEGLIGIBLE = 2e7
# All kernels are compiled together, so that no small solve finds one of them missing.
_MODULES = (
    *("backends.numba_kernels", "newton.fused_work", "linalg.gram_kernel"),
    *("linalg.sparse.factor", "linalg.sparse.separators"),
)


class JitDisabledError(ImportError):
    """numba's compiler is switched off, and the interpreter cannot run our kernels."""


@dataclass
class _Ledger:
    forgone: float = 0.0
    forgone_in_bulk: float = 0.0
    unsettled: float = 0.0
    has_kernels: bool = False
    failure: ImportError | None = None


_ledger = _Ledger()


def has_kernels() -> bool:
    return _ledger.has_kernels


def load_kernels() -> None:
    """Raises ImportError if there are none to be had."""
    if not _ledger.has_kernels:
        if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
            raise JitDisabledError("NUMBA_DISABLE_JIT is set")
        if find_spec("numba") is None:
            raise ImportError("it is not installed")
        from .jit.library import provide

        provide(_all_kernels())
        _ledger.has_kernels = True


def kernels_pay(saving: float) -> bool:
    """Whether to use kernels for work on which they would save so much. If so, they are loaded."""
    ledger = _ledger
    if not (ledger.has_kernels or ledger.failure):
        ledger.forgone += saving
        ledger.unsettled += saving
        ledger.forgone_in_bulk += saving * (saving >= _NEGLIGIBLE)
        try:
            if ledger.forgone_in_bulk >= _COMPILING or (
                ledger.forgone >= _LOADING and _are_cached()
            ):
                load_kernels()
        except ImportError as error:
            ledger.failure = error
    return ledger.has_kernels


def settle_savings(share: float) -> None:
    """Savings are booked ahead, for a usual solve. This one took that share of the usual work."""
    _ledger.forgone -= max(1 - share, 0.0) * _ledger.unsettled
    _ledger.unsettled = 0.0


def why_no_kernels() -> str:
    failure = _ledger.failure
    return f"numba cannot be imported: {failure}" if failure else "until kernels would pay"


def optional_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A self-contained loop, which the interpreter runs until kernels are in use."""
    compiled = Kernel(function)
    return lambda *arguments: (compiled if _ledger.has_kernels else function)(*arguments)


@cache
def _are_cached() -> bool:
    from .jit import store

    if not store.has_any():
        return False
    from .jit.library import missing

    return not missing(_all_kernels())


def _all_kernels() -> list[Kernel]:
    for name in _MODULES:
        import_module(f"..{name}", __package__)
    return list(declared.values())
