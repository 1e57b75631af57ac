"""The kernels compile with NVRTC, as they must on a user's machine. No GPU is needed."""

import ctypes
import re
from importlib import metadata

import pytest

from cvxpy_pdqp.rapdhg.backends import cuda


def compile_for(architecture, source):
    """The binary, or a ValueError with the compiler's log."""
    try:
        files = metadata.files("nvidia-cuda-nvrtc-cu12")
    except metadata.PackageNotFoundError:
        pytest.skip("the NVRTC wheel is not installed")
    nvrtc = ctypes.CDLL(str(next(file for file in files if file.name == "libnvrtc.so.12").locate()))
    program = ctypes.c_void_p()

    def fetch(what):
        size = ctypes.c_size_t()
        getattr(nvrtc, f"nvrtcGet{what}Size")(program, ctypes.byref(size))
        buffer = ctypes.create_string_buffer(size.value)
        getattr(nvrtc, f"nvrtcGet{what}")(program, buffer)
        return buffer.raw

    # The last two are flags that CuPy adds.
    flags = *cuda.OPTIONS, f"-arch={architecture}", "-ftz=true", "-default-device"
    options = (ctypes.c_char_p * len(flags))(*map(str.encode, flags))
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), source.encode(), b"kernels.cu", 0, None, None)
    if nvrtc.nvrtcCompileProgram(program, len(flags), options):
        raise ValueError(fetch("ProgramLog").decode())
    return fetch("CUBIN")


@pytest.mark.parametrize("index_bits", [32, 64])
@pytest.mark.parametrize("architecture", ["sm_70", "sm_120"])
def test_every_kernel_compiles(architecture, index_bits):
    source = cuda.source(index_bits)
    binary, names = compile_for(architecture, source), re.findall(r"__global__ void (\w+)", source)
    assert len(names) == 21
    assert all(f".text.{name}\0".encode() in binary for name in names)


def test_a_fault_is_reported():
    with pytest.raises(ValueError, match="INFINITY"):
        compile_for("sm_70", cuda.source(32).replace("return 1.0", "return INFINITY"))
