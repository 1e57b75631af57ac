"""Kernels: loops in Python that numba compiles once, and that later processes run without it.

numba takes a quarter of a second and 90 MB to start, even with a full cache. So this file only
declares. `translation` turns a kernel into object code, `store` keeps that, and `library` has
it linked, by `elf` or by `llvm`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, NamedTuple


class Layout(NamedTuple):
    """That of a contiguous array."""

    dtype: str
    dimensions: int


# A kernel's annotations are its signature: these, int, float, bool, and tuples of them.
Floats = Annotated[Any, Layout("float64", 1)]
FloatRows = Annotated[Any, Layout("float64", 2)]
FloatBlocks = Annotated[Any, Layout("float64", 3)]
Ints = Annotated[Any, Layout("int32", 1)]
IntRows = Annotated[Any, Layout("int32", 2)]
Longs = Annotated[Any, Layout("int64", 1)]
LongRows = Annotated[Any, Layout("int64", 2)]
LongBlocks = Annotated[Any, Layout("int64", 3)]
# A matrix by rows: indptr, indices and data. numba tests each signed index for being negative,
# which makes a sparse product four times slower.
Csr = tuple[Annotated[Any, Layout("uint64", 1)], Annotated[Any, Layout("uint32", 1)], Floats]


@dataclass(frozen=True)
class Intrinsic:
    """Stands for the operation of this name in `intrinsics`."""

    name: str


def _intrinsics(*names: str) -> Any:
    return map(Intrinsic, names)


atomic_add, atomic_load, atomic_max = _intrinsics("atomic_add", "atomic_load", "atomic_max")
call_fortran, nap, prefetch = _intrinsics("call_fortran", "nap", "prefetch")
pointer, shifted = _intrinsics("pointer", "shifted")


@dataclass(frozen=True)
class Helper:
    """A part of kernels. It cannot allocate, and only kernels and helpers can call it."""

    function: Callable[..., Any]
    reorders_sums: bool = False
    is_inlined: bool = False


class Kernel:
    """It runs without the GIL. Arguments of other types than it declares raise an error."""

    def __init__(self, function: Callable[..., Any], reorders_sums: bool = False) -> None:
        self.body = Helper(function, reorders_sums)
        self.name = f"{function.__module__}.{function.__name__}"
        self._entry: Callable[[tuple[Any, ...]], Any] = self._link_and_call
        declared[self.name] = self

    def __call__(self, *arguments: Any) -> Any:
        return self._entry(arguments)

    def _link_and_call(self, arguments: tuple[Any, ...]) -> Any:
        from .library import entry_of

        self._entry = entry_of(self)
        return self._entry(arguments)


declared: dict[str, Kernel] = {}

# A call costs more than a short row, so most helpers are inlined. Sums may be reordered only in
# loops without indices, since the others would be compiled to slow gathers.
helper: Any = partial(Helper, is_inlined=True)
shared_helper: Any = Helper
vectorised_helper: Any = partial(Helper, reorders_sums=True, is_inlined=True)
kernel, vectorised_kernel = Kernel, partial(Kernel, reorders_sums=True)
