"""An array on the GPU that NumPy's functions accept, so that one code serves both sides.

CuPy's own array would do that too, but it compiles a module for each function and each mix of
types: over sixty for one solve, which takes seconds. Here CuPy only holds the memory, and the
kernels are those of arrays.cu. Only what the solver uses is offered, and nothing is broadcast.
"""

import math
from collections.abc import Callable
from typing import Any

import cupy
import numpy as np

from .cuda import BLOCK, OPERATIONS, RUN, TYPES, blocks_for, shared_kernels

_CODES = {name: np.int32(code) for code, name in enumerate(OPERATIONS)}
_NUMBER = np.int32(TYPES.index("number"))
_TYPE_CODES = {np.dtype(name): np.int32(code) for code, name in enumerate(TYPES[:_NUMBER])}
_ZERO = np.float64(0)
# A thread of a reduction takes at least this many entries, in at most this many blocks.
_PER_THREAD, _MOST_BLOCKS = 16, 1024


class DeviceArray(np.lib.mixins.NDArrayOperatorsMixin):
    """`memory` is a contiguous array of CuPy's."""

    def __init__(self, memory: Any) -> None:
        if not memory.flags.c_contiguous:
            raise ValueError("the kernels take no strides")
        self.memory, self.shape, self.size = memory, memory.shape, memory.size
        self.dtype = memory.dtype

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, out: Any = None) -> Any:
        if ufunc is np.power and isinstance(operands[1], int) and operands[1] == 2:
            ufunc, operands = np.multiply, (operands[0], operands[0])
        if method != "__call__" or ufunc.__name__ not in _CODES:
            return NotImplemented
        types = *map(_type_of, operands), None
        result = out[0] if out else empty(self.shape, ufunc.resolve_dtypes(types)[-1])
        return _entrywise(ufunc.__name__, result, *operands)

    def __array_function__(self, function: Any, _: Any, operands: Any, options: Any) -> Any:
        own = _FUNCTIONS.get(function)
        return NotImplemented if own is None else own(*operands, **options)

    def __getitem__(self, key: Any) -> "DeviceArray":
        if not isinstance(key, DeviceArray):
            return DeviceArray(self.memory[key])
        places = _flatnonzero(key) if key.dtype == bool else key
        return _launch("gather", places.size, empty(places.size, self.dtype), self, places)

    def __setitem__(self, key: Any, values: Any) -> None:
        if isinstance(key, DeviceArray):
            _launch("scatter", key.size, self, values, key)
        else:
            _entrywise("copy", self[key], values)

    def __bool__(self) -> bool:
        raise TypeError("the truth of a device's array is asked of its space")

    def get(self) -> Any:
        return self.memory.get()

    def set(self, array: Any) -> None:
        self.memory.set(array)

    def copy(self) -> "DeviceArray":
        return self.astype(self.dtype)

    def astype(self, dtype: Any) -> "DeviceArray":
        return _entrywise("copy", empty(self.shape, dtype), self)

    def cumsum(self) -> "DeviceArray":
        """Of whole numbers."""
        runs, launch, size = -(-self.size // RUN), shared_kernels().launch, np.int64(self.size)
        sums, totals = empty(self.size, np.int64), empty(runs, np.int64)
        launch("sum_runs", blocks_for(runs), size, *_operand(self, self), sums, totals)
        if runs > 1:
            launch("join_runs", blocks_for(self.size), size, sums, totals.cumsum())
        return sums


def empty(shape: Any, dtype: Any = float) -> DeviceArray:
    return DeviceArray(cupy.empty(shape, dtype))


def zeros(shape: Any, dtype: Any = float) -> DeviceArray:
    return DeviceArray(cupy.zeros(shape, dtype))


def arange(size: int, dtype: Any = np.int64) -> DeviceArray:
    return _entrywise("arange", empty(size, dtype))


def uploaded(array: Any) -> DeviceArray:
    """`cupy.asarray` would keep a pinned copy in a pool that outlives us."""
    if isinstance(array, DeviceArray):
        return array
    array = np.ascontiguousarray(array)
    on_device = empty(array.shape, array.dtype)
    on_device.set(array)
    return on_device


def count_up_to(ascending: DeviceArray, keys: DeviceArray, dtype: Any = np.int64) -> DeviceArray:
    """For each key, how many of the entries are no larger."""
    return _launch(
        "count_up_to", keys.size, empty(keys.size, dtype), ascending, keys, ascending.size
    )


def reduced(u: DeviceArray, v: Any = 1.0, *, is_maximum: bool = False) -> float:
    """The sum of u·v, or the largest of its sizes. In that, NaN counts as infinite."""
    if not u.size:
        return 0.0
    parts = empty(min(-(-u.size // (BLOCK * _PER_THREAD)), _MOST_BLOCKS))
    kind, operands = (np.int32(is_maximum), np.float64(math.inf)), _operand(u, u) + _operand(v, u)
    shared_kernels().launch("reduce", parts.size, *kind, np.int64(u.size), *operands, parts)
    return reduced(parts, is_maximum=is_maximum) if parts.size > 1 else parts.get().item()


def _entrywise(operation: str, out: DeviceArray, *operands: Any) -> DeviceArray:
    for each in operands:
        if isinstance(each, DeviceArray) and each.shape != out.shape:
            raise ValueError(f"the shapes {each.shape} and {out.shape} differ")
    return _launch(operation, out.size, out, *operands)


def _launch(operation: str, size: int, out: DeviceArray, *operands: Any) -> DeviceArray:
    a, b, c = (_operand(each, out) for each in (*operands, 0, 0, 0)[:3])
    head = _CODES[operation], np.int64(size), out, _TYPE_CODES[out.dtype]
    shared_kernels().launch("entrywise", blocks_for(size), *head, *a, *b, *c)
    return out


def _operand(value: Any, stand_in: DeviceArray) -> tuple[Any, ...]:
    """The three arguments of an OPERAND. A number comes with an array that is not read."""
    if isinstance(value, DeviceArray):
        return value, _TYPE_CODES[value.dtype], _ZERO
    if isinstance(value, np.ndarray):
        raise TypeError("an array of the host's cannot be combined with one of the device's")
    return stand_in, _NUMBER, np.float64(value)


def _type_of(operand: Any) -> Any:
    """As NumPy's promotion takes it: a plain number has no width of its own."""
    return np.dtype(bool) if type(operand) is bool else getattr(operand, "dtype", type(operand))


def _where(condition: DeviceArray, one: Any, other: Any) -> DeviceArray:
    dtype = np.result_type(*(getattr(each, "dtype", each) for each in (one, other)))
    return _entrywise("where", empty(condition.shape, dtype), condition, one, other)


def _flatnonzero(mask: DeviceArray) -> DeviceArray:
    counts = (mask if mask.dtype == bool else mask != 0).cumsum()
    count = counts[-1:].get().item() if mask.size else 0
    return _launch("list", mask.size if count else 0, empty(count, np.int64), mask, counts)


def _concatenate(arrays: Any) -> DeviceArray:
    ends = np.cumsum([each.size for each in arrays]).tolist()
    whole = empty(ends[-1], np.result_type(*(each.dtype for each in arrays)))
    for each, end in zip(arrays, ends, strict=True):
        whole[end - each.size : end] = each
    return whole


def _zeros_like(array: DeviceArray, dtype: Any = None, shape: Any = None) -> DeviceArray:
    return zeros(array.shape if shape is None else shape, dtype or array.dtype)


def _full_like(array: DeviceArray, value: float) -> DeviceArray:
    return _entrywise("copy", empty(array.shape, array.dtype), value)


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.flatnonzero: _flatnonzero,
    np.count_nonzero: lambda mask: int(reduced(mask if mask.dtype == bool else mask != 0)),
    np.concatenate: _concatenate,
    np.zeros_like: _zeros_like,
    np.ones_like: lambda array: _full_like(array, 1.0),
    np.full_like: _full_like,
}
