"""Small problems: dense calls through qpsolvers beside peers, and a process's first solve."""

import argparse
import subprocess
import sys
import warnings
from time import perf_counter
from typing import Any

import numpy as np
from qpsolvers import solve_qp

import cvxpy_pdqp  # noqa: F401

from .scoring import print_header, print_row

_SEEDS = 10
_FIRST_SOLVE = """
import sys, time
import cvxpy as cp, numpy as np
rng = np.random.default_rng(0)
data, target, x = rng.standard_normal((100, 40)), rng.standard_normal(100), cp.Variable(40)
problem = cp.Problem(cp.Minimize(cp.sum_squares(data @ x - target) + 5 * cp.norm1(x)))
began = time.perf_counter()
problem.solve(solver=sys.argv[1])
print(time.perf_counter() - began if problem.status == "optimal" else "nan")
"""


def dense_problem(n: int, seed: int) -> dict[str, Any]:
    """As many rows as variables, and bounds. About half of the variables' freedom is taken."""
    rng = np.random.default_rng(seed)
    root, G = rng.standard_normal((2, n, n))
    return {
        "P": root.T @ root + 0.1 * np.eye(n),
        "q": rng.standard_normal(n) * n**0.5,
        "G": G,
        "h": G @ rng.uniform(-0.5, 0.5, n) + rng.random(n),
        "lb": -np.ones(n),
        "ub": np.ones(n),
    }


def call_seconds(problem: dict[str, Any], solver: str, initvals: Any = None) -> float:
    began = perf_counter()
    found = solve_qp(**problem, solver=solver, initvals=initvals)
    return np.nan if found is None else perf_counter() - began


def compare_dense_calls(repeats: int) -> None:
    """The start is the solution before each entry of q changed by about 1%."""
    print_header(("variables", "PDQP, ms", "with initvals", "OSQP, ms", "DAQP, ms"))
    for n in (7, 30, 100):
        times = []
        for seed in range(_SEEDS):
            problem, change = dense_problem(n, seed), np.random.default_rng(seed).normal(1, 0.01, n)
            start = solve_qp(**problem | {"q": problem["q"] * change}, solver="pdqp")
            calls = ("pdqp", None), ("pdqp", start), ("osqp", None), ("daqp", None)
            runs = [[call_seconds(problem, *call) for call in calls] for _ in range(repeats)]
            times.append(np.median(runs, axis=0))
        print_row(n, *(1e3 * np.mean(times, axis=0)).tolist())


def first_solve_seconds(solver: str) -> float:
    return float(subprocess.check_output((sys.executable, "-P", "-c", _FIRST_SOLVE, solver)))


def compare_first_solves(repeats: int) -> None:
    print_header(("first solve", "PDQP, ms", "Clarabel, ms", "ratio"))
    runs = [[first_solve_seconds(each) for each in ("PDQP", "CLARABEL")] for _ in range(repeats)]
    ours, theirs = (1e3 * np.median(runs, axis=0)).tolist()
    print_row("lasso of 40 variables", ours, theirs, ours / theirs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7, help="each time is a median of so many")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", module="qpsolvers|osqp")  # of OSQP's sparse copies
    compare_dense_calls(arguments.repeats)
    compare_first_solves(arguments.repeats)


if __name__ == "__main__":
    main()
