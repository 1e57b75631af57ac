"""The GPU kernels' source, its compilation, and the probe for a GPU that works."""

import os
import re
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from ..cones.product import EXPONENTIAL, SECOND_ORDER
from ..linalg.operators import Entries
from . import protocol
from .protocol import BackendUnavailableError, Statistics

WARP, BLOCK = 32, 256
# The threads that a row of each bin gets.
LANES = 1, 4, 8, 16, WARP
# The bits that one pass of the radix sort orders.
DIGIT_BITS = 8
# The keys that each thread of that sort gets.
CHUNK = 2048
# The entries that each thread of a running sum gets.
RUN = 64
# The names that arrays.cu and cg.cu go by. Up to `copy`, the operations are NumPy's.
TYPES = "float64", "int64", "int32", "bool", "number"
OPERATIONS = (
    *("add", "subtract", "multiply", "divide", "floor_divide", "maximum", "minimum", "negative"),
    *("absolute", "less", "less_equal", "greater", "greater_equal", "equal", "not_equal"),
    *("bitwise_and", "bitwise_or", "invert", "isinf", "isfinite"),
    *("copy", "arange", "where", "gather", "scatter", "list", "count_up_to"),
)
CG_VECTORS = (
    "solution",
    "residual",
    "direction",
    "image",
    "q_direction",
    "added",
    "pivot",
    "is_free",
)
CG_STATE = "is_going", "steps", "most_steps", "wanted", "squared", "length", "ratio"
OPTIONS = ("--std=c++17",)
_INSTALL = 'pip install "cvxpy-pdqp[cuda12]", or [cuda13] with a driver for CUDA 13'
_LAYOUT = (
    *("CURRENT", "AVERAGE", "ANCHOR", "X", "ATY", "QX", "Z", "Y", "AX"),
    *("COST", "LOWER", "UPPER", "EXACT_DIAGONAL", "KINK", "COLUMN_SCALE", "COLUMN_STEP"),
    *("RIGHT_SIDE", "LOW", "HIGH", "SOFTNESS", "ROW_SCALE", "ROW_STEP"),
    *("PREVIOUS", "EXTRAPOLATED", "MIXED", "Q_MIXED", "COLUMN_FIELDS", "ROW_FIELDS"),
)


def source(index_bits: int) -> str:
    """The .cu files, after the constants that they share with the host."""
    constants = {name: getattr(protocol, name) for name in _LAYOUT}
    of_arrays = TYPES, OPERATIONS, CG_VECTORS, CG_STATE
    for names in (protocol.COEFFICIENTS, Statistics._fields, Entries.__members__, *of_arrays):
        constants |= {name.upper(): place for place, name in enumerate(names)}
    constants |= {"COEFFICIENTS": len(protocol.COEFFICIENTS), "STATISTICS": len(Statistics._fields)}
    constants |= {"WARP": WARP, "BLOCK": BLOCK, "DIGIT_BITS": DIGIT_BITS, "CHUNK": CHUNK}
    constants |= {"RUN": RUN, "BINS": len(LANES)}
    constants |= {"SECOND_ORDER": SECOND_ORDER, "EXPONENTIAL": EXPONENTIAL}
    lines = [f"constexpr int {name} = {value};" for name, value in constants.items()]
    for name in ("kernels.cu", "cones.cu", "arrays.cu", "cg.cu"):
        lines += "#line 1", files(__package__).joinpath(name).read_text(encoding="ascii")
    return "\n".join([f"#define INDEX_BITS {index_bits}", *lines])


@cache
def module(index_bits: int) -> Any:
    """The kernels. CuPy compiles them on first use, and keeps the result on disk."""
    import cupy

    return cupy.RawModule(code=source(index_bits), options=OPTIONS)


class Kernels:
    """All are fetched at once, since none can be loaded while a graph is being recorded."""

    def __init__(self, index_type: type[np.integer]) -> None:
        self.index_type, bits = index_type, np.iinfo(index_type).bits
        names = re.findall(r"__global__ void (\w+)", source(bits))
        self._functions = {name: module(bits).get_function(name) for name in names}

    def launch(self, name: str, blocks: int, *arguments: Any, threads: int = BLOCK) -> None:
        if blocks:  # CuPy would raise an empty grid to one block
            unwrapped = tuple([getattr(each, "memory", each) for each in arguments])
            self._functions[name]((blocks,), (threads,), unwrapped)


@cache
def shared_kernels() -> Kernels:
    """For the operations on arrays, which no graph holds."""
    return Kernels(np.int32)


def blocks_for(threads: int) -> int:
    return -(-threads // BLOCK)


def recorded(launch: Callable[[], object]) -> Any:
    """The graph of the kernels that this function launches. It holds addresses, not arrays."""
    import cupy

    with cupy.cuda.Stream(non_blocking=True) as stream:
        stream.begin_capture()
        try:
            launch()
        finally:
            graph = stream.end_capture()
    return graph


def require_gpu() -> None:
    """Raises `BackendUnavailableError` with the reason if no GPU works."""
    if reason := _probe(os.getpid()):
        raise BackendUnavailableError(f"no usable GPU: {reason}. To use one: {_INSTALL}")


@cache
def _probe(process: int) -> str:
    """Once for each process, since a GPU that worked before a fork does not work after it."""
    try:
        import cupy

        runtime = cupy.cuda.runtime
        if runtime.driverGetVersion() == 0:
            return "no NVIDIA driver is installed"
        runtime.getDeviceCount()  # raises if the driver is too old or there is no device
        parts, total = cupy.asarray(np.array([2.0, 7.0, 3.0])), cupy.zeros(1)
        module(32).get_function("combine_parts")((1,), (WARP,), (parts, np.int64(3), total))
        if total.get()[0] != 7.0:  # the first statistic is a maximum
            return "a test kernel gave a wrong answer"
        return ""
    except MemoryError:  # which may pass, and is reported by the back-end itself
        return ""
    except ImportError as error:
        return f"CuPy cannot be imported ({error})"
    except Exception as error:  # CuPy's errors have no other base in common
        return f"{type(error).__name__}: {error}"
