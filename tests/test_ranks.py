"""One solve across real MPI ranks."""

import pytest

from .programs import ROOT


@pytest.mark.parametrize("count", [1, 2, 3])
def test_ranks_agree_with_one_process(on_ranks, count):
    # Under ``-m mpi4py`` a failure on one rank ends the others.
    printed = on_ranks(count)("-m", "mpi4py", "-m", "tests.ranks_program", cwd=ROOT)
    assert printed.count("passed ") == 7
    assert printed.count("restarted accelerated PDHG") == 1


def test_the_example(on_ranks):
    printed = on_ranks(2)(ROOT / "examples" / "distributed.py")
    assert printed.splitlines()[-1] == "status: optimal"


def test_the_benchmark(on_ranks):
    printed = on_ranks(2)("-m", "benchmarks.ranks", "--nonzeros", 1e5, cwd=ROOT)
    assert printed.splitlines()[-1].startswith("| 2 |")
