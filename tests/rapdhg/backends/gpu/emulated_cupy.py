"""A stand-in for the part of CuPy that the back-end uses. Kernels are compiled by g++.

It refuses what CuPy refuses. It also refuses what CuPy lets pass to ruin: a kernel argument of the
wrong type or with strides, an empty grid, and a graph whose arrays have been freed.
"""

import ctypes
import re
import subprocess
import tempfile
import weakref
from collections import Counter
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from types import MappingProxyType, SimpleNamespace

import numpy as np

device = SimpleNamespace()


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    __module__, status = "cupy", 2


def reset(**changes):
    """A healthy, idle device, but for these changes."""
    healthy = {"driver": 13000, "fault": None, "free_bytes": 10**9, "stream": None}
    healthy |= {"current": 0, "allocations_left": np.inf, "downloaded": 0, "limit": 0}
    vars(device).update(healthy | {"events": Counter()} | changes)


def _event(kind):
    """An allocation or a copy, neither of which belongs in a graph."""
    if device.stream is not None and device.stream.launches is not None:
        raise RuntimeError(f"{kind} during stream capture")
    device.allocations_left -= kind == "allocation"
    if device.allocations_left < 0:
        raise OutOfMemoryError(0, 0)
    device.events[kind] += 1


class ndarray:
    """It has no arithmetic, for which CuPy would compile modules of its own."""

    def __init__(self, entries):
        self.entries, self.shape, self.size = entries, entries.shape, entries.size
        self.owner, self.dtype, self.flags = device.current, entries.dtype, entries.flags

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __getitem__(self, key):
        return ndarray(_entries_of(self)[key])

    def get(self):
        _event("download")
        device.downloaded += self.entries.nbytes
        return self.entries.copy()

    def set(self, array):
        if not isinstance(array, np.ndarray) or array.dtype != self.dtype:
            raise TypeError("set needs a NumPy array of the same type")
        if array.shape != self.shape:
            raise ValueError("Shape mismatch")
        _event("upload")
        self.entries[...] = array


def _entries_of(array):
    if array.owner != device.current:
        raise ValueError("the array is on another device")
    return array.entries


def _allocated(memory):
    _event("allocation")
    return ndarray(memory)


def empty(shape, dtype=float):
    return _allocated(np.full(shape, np.nan if np.dtype(dtype).kind == "f" else -1, dtype))


def zeros(shape, dtype=float):
    return _allocated(np.zeros(shape, dtype))


def asarray(array):
    _event("upload")
    return _allocated(np.array(array))


@cache
def _library(code):
    exports = "".join(f"EXPORT({name})\n" for name in re.findall(r"__global__ void (\w+)", code))
    header = Path(__file__).with_name("emulator.hpp")
    # A fortified longjmp refuses to change stacks.
    flags = "-std=c++17", "-O1", "-shared", "-fPIC", "-U_FORTIFY_SOURCE", "-fno-gnu-unique"
    with tempfile.TemporaryDirectory() as folder:
        command = "g++", *flags, "-include", header, "-x", "c++", "-", "-o", f"{folder}/kernels.so"
        subprocess.run(command, input=f"{code}\n{exports}", text=True, check=True)
        return ctypes.CDLL(f"{folder}/kernels.so")


class RawModule:
    def __init__(self, *, code, options):
        self._code = code

    def get_function(self, name):
        _event("compilation")
        return RawKernel(_library(self._code), name)


class RawKernel:
    def __init__(self, library, name):
        signature, self._launch = library[f"signature_{name}"], library[f"launch_{name}"]
        signature.restype = self._launch.restype = ctypes.c_char_p
        self._name, self._types = name, signature().decode().split()

    def __call__(self, grid, block, arguments):
        if not all(isinstance(part, tuple) for part in (grid, block, arguments)):
            raise TypeError("grid, block and arguments must be tuples")
        if grid[0] < 1:
            raise ValueError("an empty grid would be run as one block")
        types, words, owners = zip(*map(_argument, arguments), strict=True)
        if len(types) != len(self._types) or not all(map(str.startswith, types, self._types)):
            raise TypeError(f"{self._name} takes {self._types}, not {types}")
        words = (ctypes.c_longlong * len(words))(*words)

        def launch():
            if any(owner is not None and owner() is None for owner in owners):
                raise RuntimeError(f"an array of {self._name} has been freed")
            if fault := self._launch(grid[0], block[0], words):
                raise RuntimeError(f"{self._name}: {fault.decode()}")

        if device.stream is not None and device.stream.launches is not None:
            device.stream.launches.append(launch)
        else:
            _event("kernel")
            launch()


def _argument(value):
    """Its C type, its word, and a weak reference to the memory that it points to."""
    if isinstance(value, np.integer):
        return value.dtype.str[1:], int(value), None
    if isinstance(value, np.float64):
        return "f8", int(value.view(np.int64)), None
    if not isinstance(value, ndarray):
        raise TypeError(f"a kernel cannot take a {type(value).__name__}")
    memory = _entries_of(value)
    if not memory.flags.c_contiguous:
        raise ValueError("a kernel ignores strides")
    owner = memory if memory.base is None else memory.base
    return f"*{memory.dtype.str[1:]}", memory.ctypes.data, weakref.ref(owner)


class Stream:
    def __init__(self, non_blocking=False):
        self._non_blocking, self.launches = non_blocking, None

    def __enter__(self):
        self._outer, device.stream = device.stream, self
        return self

    def __exit__(self, *_):
        device.stream = self._outer

    def begin_capture(self):
        if not self._non_blocking:
            raise RuntimeError("cannot capture on a stream that waits for the default one")
        _event("capture")
        self.launches = []

    def end_capture(self):
        launches, self.launches = self.launches, None

        def replay():
            _event("graph")
            for launch in launches:
                launch()

        return SimpleNamespace(launch=replay)


def _device_count():
    if device.fault:
        raise RuntimeError(device.fault)
    return 1


def _memory():
    if device.free_bytes is None:  # too full for a context
        raise CUDARuntimeError
    return device.free_bytes, device.free_bytes


def get_default_memory_pool():
    limits = {"get_limit": lambda: device.limit, "used_bytes": lambda: 0, "set_limit": dict}
    return SimpleNamespace(malloc=None, free_all_blocks=lambda: None, **limits)


class Device:
    attributes = MappingProxyType(
        {"MemoryClockRate": 5e6, "GlobalMemoryBusWidth": 256, "ClockRate": 1.5e6}
        | {"MultiProcessorCount": 40, "SingleToDoublePrecisionPerfRatio": 2}
    )

    def __init__(self):
        self.id, self._outer = device.current, []

    def __enter__(self):
        self._outer.append(device.current)
        device.current = self.id

    def __exit__(self, *_):
        device.current = self._outer.pop()


cuda = SimpleNamespace(
    Stream=Stream,
    Device=Device,
    MemoryPool=get_default_memory_pool,
    using_allocator=nullcontext,
    memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
    runtime=SimpleNamespace(
        driverGetVersion=lambda: device.driver,
        getDeviceCount=_device_count,
        getDeviceProperties=lambda _: {"name": b"emulator"},
        memGetInfo=_memory,
        CUDARuntimeError=CUDARuntimeError,
    ),
)
