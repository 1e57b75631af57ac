import shutil
import sys

import pytest

from cvxpy_pdqp.rapdhg import backends
from cvxpy_pdqp.rapdhg.backends import cuda
from cvxpy_pdqp.rapdhg.backends.protocol import BackendUnavailableError

from . import emulated_cupy


def forget_cupy():
    cuda.module.cache_clear()
    cuda.shared_kernels.cache_clear()
    cuda._probe.cache_clear()
    for name in ("cupy_backend", "device", "device_array", "fused_cg"):
        sys.modules.pop(f"{backends.__name__}.{name}", None)
        vars(backends).pop(name, None)


@pytest.fixture
def emulator(monkeypatch):
    """The emulated device, with `emulated_cupy` in the place of CuPy."""
    if sys.platform != "linux" or not shutil.which("g++"):
        pytest.skip("the emulator needs Linux and g++")
    monkeypatch.setitem(sys.modules, "cupy", emulated_cupy)
    emulated_cupy.reset()
    forget_cupy()
    yield emulated_cupy.device
    forget_cupy()


@pytest.fixture(params=["emulated", "real"])
def gpu(request):
    if request.param == "emulated":
        request.getfixturevalue("emulator")
        return
    try:
        cuda.require_gpu()
    except BackendUnavailableError as error:
        pytest.skip(str(error))
