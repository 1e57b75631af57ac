"""A tall SVM whose samples never meet in one place.

    mpiexec -n 2 python examples/distributed.py

The classes can be separated, so there is no variable for each sample: minimise ½‖w‖² subject to
label·(sample'w) ≥ 1. Each rank makes its own samples, which are its own rows.
"""

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI

from cvxpy_pdqp import QuadraticProgram, solve

comm = MPI.COMM_WORLD
features, samples_per_rank = 20, 5000

truth = np.random.default_rng(0).normal(size=features)
rng = np.random.default_rng(1 + comm.rank)
shape = samples_per_rank, features
samples = sp.csr_array(rng.random(shape) * rng.integers(2, size=shape))
samples = samples[np.abs(samples @ truth) > 1]  # keep a gap between the classes
rows = -sp.diags_array(np.sign(samples @ truth)) @ samples

own_part = QuadraticProgram(
    Q=sp.eye_array(features), c=np.zeros(features), A=rows, b=-np.ones(rows.shape[0])
)
result = solve(own_part, comm=comm, eps=1e-4)

support, total = comm.reduce(np.count_nonzero(result.y)), comm.reduce(rows.shape[0])
if comm.rank == 0:
    print(f"{total} samples on {comm.size} ranks, {support} support vectors")
    print(f"margin {1 / np.linalg.norm(result.x):.4f} after {result.iterations} iterations")
    print(f"status: {result.status}")
