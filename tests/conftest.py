import os
import shutil
import sys
from functools import partial
from pathlib import Path

import pytest
from hypothesis import settings

from cvxpy_pdqp.cli import main
from cvxpy_pdqp.rapdhg.kkt.system import NewtonSystem
from cvxpy_pdqp.rapdhg.linalg import gram
from cvxpy_pdqp.rapdhg.linalg.sparse import definite
from cvxpy_pdqp.rapdhg.prepare import convexity
from tests.programs import python

os.environ["MPLBACKEND"] = "Agg"
pytest.register_assert_rewrite("tests.models")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(params=["scipy", "native"])
def backend(request):
    return request.param


@pytest.fixture
def no_factorisation(monkeypatch):
    def refuse(*_, **__):
        pytest.fail("a factorisation was begun")

    for owner, name in (
        (definite, "SparseFactor"),
        (gram, "dpotrf"),
        (convexity, "is_definite_by_dense_factor"),
    ):
        monkeypatch.setattr(owner, name, refuse)
    monkeypatch.setattr(NewtonSystem, "factor", property(refuse))


@pytest.fixture
def on_ranks():
    """Runs Python on so many MPI ranks, with a launcher that opens no socket."""
    pytest.importorskip("mpi4py")
    launcher = shutil.which("mpiexec.gforker", path=Path(sys.executable).parent)
    if launcher is None:
        pytest.skip("the mpich wheel is not installed")

    def on(count):
        start = launcher, "-n", str(count)
        return partial(python, launcher=start, UCX_TLS="self,sm", MPIEXEC_TIMEOUT="150")

    return on


@pytest.fixture
def pdqp_solve(tmp_path, capfd):
    """Solves a file with this content; returns the exit code and both outputs."""

    def solve(content, *flags, name="plan.qps"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return main(["solve", str(tmp_path / name), *map(str, flags)]), *capfd.readouterr()

    return solve
