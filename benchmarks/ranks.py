"""Time per iteration and peak memory for a tall SVM. Start it under mpiexec."""

import argparse
import ctypes

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI

from cvxpy_pdqp import QuadraticProgram, solve
from cvxpy_pdqp.synthetic import DENSITY, sparse_normal

from .scoring import print_header, print_row
from .trial import resident_megabytes

# The rows come in this many seeded blocks, so that the problem is the same for any rank count.
_BLOCKS = 12


def own_part(nonzeros: float, rank: int, size: int) -> QuadraticProgram:
    """A hard-margin SVM: the least ‖w‖² that puts every sample on its side by a margin of 1."""
    features = int((nonzeros / (100 * DENSITY)) ** 0.5)
    truth, blocks = np.random.default_rng(_BLOCKS).standard_normal(features), []
    for block in np.array_split(np.arange(_BLOCKS), size)[rank]:
        samples = sparse_normal(np.random.default_rng(block), 100 * features // _BLOCKS, features)
        samples.data *= -np.sign(samples @ truth).repeat(np.diff(samples.indptr))
        blocks.append(samples)
    A = sp.vstack(blocks, format="csr")
    return QuadraticProgram(sp.eye_array(features), np.zeros(features), A, -np.ones(A.shape[0]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", type=float, default=3e7)
    parser.add_argument("--iterations", type=int, default=240)
    arguments = parser.parse_args()

    comm = MPI.COMM_WORLD
    problem = own_part(arguments.nonzeros, comm.rank, comm.size)
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)  # or the blocks that the problem was made of may stay resident
    result = solve(problem, comm=comm, threads=1, polish=False, max_iter=arguments.iterations)
    first, last = result.history[1], result.history[-1]  # the first block pays for the norms
    milliseconds = 1e3 * (last.seconds - first.seconds) / (last.iteration - first.iteration)
    peak = comm.reduce(resident_megabytes("VmHWM"), MPI.MAX)
    if comm.rank == 0:
        print_header(("ranks", "ms per iteration", "peak MB of a rank"))
        print_row(comm.size, milliseconds, peak)


if __name__ == "__main__":
    main()
