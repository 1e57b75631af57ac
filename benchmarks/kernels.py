"""The time of an iteration, checks included, beside the time to read the matrices once."""

import argparse
import warnings
from timeit import repeat
from typing import Any

import numpy as np
import qpsolvers
import scipy.sparse as sp

import cvxpy_pdqp  # noqa: F401
from cvxpy_pdqp.synthetic import CLASSES, synthetic

from .scoring import print_header, print_row, shifted_geometric_mean

_BLOCK, _BLOCKS = 40, 4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", type=float, default=3e6)
    parser.add_argument("--backend", default="native")
    arguments = parser.parse_args()

    warnings.simplefilter("ignore")
    name, leads = arguments.backend, []
    print_header(("ms", "one reading", "scipy", f"{name}, 1 thread", name, f"scipy / {name}"))
    for kind in CLASSES:
        problem = synthetic(kind, arguments.nonzeros)
        plain = _iteration(problem, backend="scipy")
        single, default = (_iteration(problem, backend=name, threads=t) for t in (1, None))
        leads.append(plain / default)
        print_row(kind, _reading(problem), plain, single, default, leads[-1])
    print(f"\nGeometric mean of the last column: {shifted_geometric_mean(leads):.2f}")


def _reading(problem: qpsolvers.Problem) -> float:
    matrices = [part for part in problem.unpack() if sp.issparse(part)]
    arrays = [array for matrix in matrices for array in (matrix.data, matrix.indices)]
    return 1e3 * min(repeat(lambda: [array.max() for array in arrays], number=1, repeat=5))


def _iteration(problem: qpsolvers.Problem, **options: Any) -> float:
    """From the fastest block, leaving out the first, which pays for the norms."""
    options |= {"polish": False, "eps": 1e-300, "check_interval": _BLOCK}
    solution = qpsolvers.solve_problem(problem, "pdqp", max_iter=_BLOCK * _BLOCKS, **options)
    seconds = [check.seconds for check in solution.extras["result"].history[1:]]
    return 1e3 * float(np.diff(seconds).min()) / _BLOCK


if __name__ == "__main__":
    main()
