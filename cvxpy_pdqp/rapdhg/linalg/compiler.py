"""numba for code that can do without it. Nothing is imported until it is asked for."""

from collections.abc import Callable
from functools import cache
from typing import Any


class JitDisabledError(ImportError):
    """numba's compiler is switched off, and the interpreter cannot run our kernels."""


@cache
def has_compiler() -> bool:
    try:
        from . import jit  # noqa: F401
    except ImportError:
        return False
    return True


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """A self-contained loop over arrays as a kernel or, without numba, as it is."""
    if not has_compiler():
        return function
    from .jit import kernel

    return kernel(function)
