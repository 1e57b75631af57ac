"""The choice of a back-end, where the GPU works and where it does not."""

import sys

import pytest

from cvxpy_pdqp import solve
from cvxpy_pdqp.rapdhg import backends
from tests.models import planted

PROBLEM, _ = planted(0)


def test_auto_takes_the_gpu_only_for_large_problems(emulator, monkeypatch):
    assert solve(PROBLEM).backend == "scipy"
    assert not emulator.events
    monkeypatch.setattr(backends, "_GPU_NONZEROS", 100)
    assert solve(PROBLEM).backend == "cupy"


@pytest.mark.parametrize(
    ("trouble", "reason"),
    [
        (None, "CuPy cannot be imported.*pip install"),
        ({"driver": 0}, "no NVIDIA driver.*pip install"),
        ({"fault": "cudaErrorInsufficientDriver"}, "InsufficientDriver.*pip install"),
        ({"free_bytes": 1000}, "too little memory"),
    ],
)
def test_auto_falls_back_and_cupy_raises(emulator, monkeypatch, capsys, trouble, reason):
    if trouble is None:
        monkeypatch.setitem(sys.modules, "cupy", None)
    vars(emulator).update(trouble or {})
    monkeypatch.setattr(backends, "_GPU_NONZEROS", 100)
    result = solve(PROBLEM, verbose=True)
    assert (result.status, result.backend) == ("optimal", "scipy")
    with pytest.raises(RuntimeError, match=reason) as error:
        solve(PROBLEM, backend="cupy")
    assert str(error.value) in capsys.readouterr().out
