"""One solve across real MPI ranks."""

import pytest

from tests.programs import ROOT


def run_parts(launch, *parts):
    # Under ``-m mpi4py`` a failure on one rank ends the others.
    printed = launch("-m", "mpi4py", "-m", "tests.rapdhg.backends.ranks_program", *parts, cwd=ROOT)
    assert printed.count("passed ") == len(parts)
    return printed


@pytest.mark.parametrize("count", [1, 2, 3])
def test_ranks_agree_with_one_process(on_ranks, count):
    parts = ["optimal", "later_scalings", "bounds_from_rows", "log"]
    if count < 3:  # more ranks than cores are slow
        parts += ["newton_steps", "certificates", "updates", "limits", "errors"]
        parts += ["penalties_and_a_working_set", "cones"]
    assert run_parts(on_ranks(count), *parts).count("restarted accelerated PDHG") == 1


def test_no_rank_is_left_waiting(on_ranks):
    run_parts(on_ranks(2), "unlike_rounding", "failures_anywhere", "different_calls")


def test_the_example(on_ranks):
    printed = on_ranks(2)(ROOT / "examples" / "distributed.py")
    assert printed.splitlines()[-1] == "status: optimal"


def test_the_benchmark(on_ranks):
    printed = on_ranks(2)("-m", "benchmarks.ranks", "--nonzeros", 1e5, cwd=ROOT)
    assert printed.splitlines()[-1].startswith("| 2 |")
