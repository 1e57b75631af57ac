"""The emulator refuses the mistakes that it is there to catch."""

import numpy as np
import pytest

from . import emulated_cupy as cupy

SOURCE = """
extern "C" __global__ void fill(long long n, double *out) {
    if (threadIdx.x < n) out[threadIdx.x] = 1.0;
}
extern "C" __global__ void diverge(int) { if (threadIdx.x < 40) __syncthreads(); }
extern "C" __global__ void half_shuffle(int) { if (threadIdx.x < 16) __shfl_down_sync(~0u, 0, 1); }
"""


def launch(name, *arguments, grid=(1,)):
    cupy.RawKernel(cupy._library(SOURCE), name)(grid, (64,), arguments)


def captured(action):
    with cupy.Stream(non_blocking=True) as stream:
        stream.begin_capture()
        action()
        return stream.end_capture()


def replay_after_freeing(_):
    array = cupy.zeros(2)
    graph = captured(lambda: launch("fill", np.int64(2), array))
    array = None
    graph.launch()


MISTAKES = {
    "Implicit conversion": np.asarray,
    "unsupported operand": lambda array: array + 1,
    "same type": lambda array: array.set(np.ones(4, np.float32)),
    "cannot take a ndarray": lambda _: launch("fill", np.int64(1), np.ones(1)),
    "cannot take a int": lambda array: launch("fill", 4, array),
    "fill takes": lambda array: launch("fill", np.int32(4), array),
    "strides": lambda array: launch("fill", np.int64(2), array[::2]),
    "tuples": lambda array: launch("fill", np.int64(4), array, grid=1),
    "empty grid": lambda array: launch("fill", np.int64(0), array, grid=(0,)),
    "download during": lambda array: captured(array.get),
    "allocation during": lambda array: captured(lambda: cupy.zeros(2)),
    "freed": replay_after_freeing,
    "barrier": lambda _: launch("diverge", np.int32(0)),
    "absent lanes": lambda _: launch("half_shuffle", np.int32(0)),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_it_refuses(emulator, message):
    with pytest.raises((TypeError, ValueError, RuntimeError), match=message):
        MISTAKES[message](cupy.zeros(4))


def test_a_captured_launch_runs_only_when_replayed(emulator):
    array = cupy.zeros(4)
    graph = captured(lambda: launch("fill", np.int64(3), array))
    assert array.get().sum() == 0
    graph.launch()
    assert array.get().sum() == 3
