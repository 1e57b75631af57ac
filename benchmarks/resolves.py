"""Re-solves through CVXPY beside OSQP, and a warm re-solve of a large problem beside a cold one."""

import argparse
from collections.abc import Iterator
from time import perf_counter

import cvxpy as cp
import numpy as np

from cvxpy_pdqp import Solver
from cvxpy_pdqp.synthetic import CLASSES, as_program, synthetic

from .fits import timed
from .scoring import print_header, print_row

# Each yields one problem again and again, with its parameters set anew.
Loop = Iterator[cp.Problem]


def mpc(count: int, states: int = 10, inputs: int = 4, steps: int = 25) -> Loop:
    rng = np.random.default_rng(0)
    dynamics = np.eye(states) + rng.normal(0, 0.1, (states, states))
    dynamics *= 0.98 / np.abs(np.linalg.eigvals(dynamics)).max()
    effect = rng.standard_normal((states, inputs))
    x, u = cp.Variable((states, steps + 1)), cp.Variable((inputs, steps))
    now = cp.Parameter(states, value=rng.normal(0, 3, states))
    rules = [x[:, 0] == now, x[:, 1:] == dynamics @ x[:, :-1] + effect @ u, u <= 0.3, u >= -0.3]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x) + 0.1 * cp.sum_squares(u)), rules)
    for _ in range(count):
        yield problem
        # The same states for every solver, whatever its last digits.
        push = np.clip(-np.linalg.lstsq(effect, dynamics @ now.value)[0], -0.3, 0.3)
        now.value = dynamics @ now.value + effect @ push + rng.normal(0, 0.3, states)


def frontier(count: int, assets: int = 200, factors: int = 10) -> Loop:
    rng = np.random.default_rng(0)
    loadings, own = rng.normal(0, 0.1, (factors, assets)), rng.uniform(0.05, 0.3, assets)
    w, aversion = cp.Variable(assets), cp.Parameter(nonneg=True)
    risk = cp.sum_squares(loadings @ w) + cp.sum_squares(cp.multiply(own, w))
    gain = rng.normal(0.08, 0.04, assets) @ w
    problem = cp.Problem(cp.Maximize(gain - aversion * risk), [cp.sum(w) == 1, w >= 0])
    for aversion.value in np.geomspace(0.1, 100, count):
        yield problem


def lasso_path(count: int, samples: int = 200, features: int = 100) -> Loop:
    rng = np.random.default_rng(0)
    data = rng.standard_normal((samples, features))
    target = data[:, :10] @ rng.standard_normal(10) + rng.standard_normal(samples)
    x, penalty = cp.Variable(features), cp.Parameter(nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(data @ x - target) + penalty * cp.norm1(x)))
    for penalty.value in np.geomspace(2, 2e-3, count) * np.abs(target @ data).max():
        yield problem


def compare_loops(count: int) -> None:
    print_header(("loop", "PDQP, ms", "OSQP, ms", "ratio", "objective off Clarabel's by"))
    for loop in (mpc, frontier, lasso_path):
        runs = [
            [timed(problem, solver) for problem in loop(count)][1:]  # the first one compiles
            for solver in ("PDQP", "OSQP", "CLARABEL")
        ]
        seconds, objectives = np.moveaxis(runs, 2, 0)
        ours, theirs, _ = (1e3 * seconds.mean(axis=1)).tolist()
        difference = np.abs(objectives[0] / objectives[2] - 1).max()
        print_row(loop.__name__, ours, theirs, ours / theirs, f"{difference:.0e}")


def compare_warm_with_cold(nonzeros: float, backend: str) -> None:
    """Each entry of c changes by 1%, up or down, or each of b where c is zero."""
    rng = np.random.default_rng(0)
    print_header(("class", "cold, s", "warm, s", "ratio", "status"))
    for kind in CLASSES:
        problem = as_program(synthetic(kind, nonzeros))
        began = perf_counter()
        solver = Solver(problem, backend=backend)
        solver.solve()
        cold = perf_counter() - began
        name, old = ("c", problem.c) if problem.c.any() else ("b", problem.b)
        solver.update(**{name: old * rng.choice((0.99, 1.01), old.size)})
        status = solver.solve().status
        warm = perf_counter() - began - cold
        print_row(kind, cold, warm, warm / cold, status)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100, help="solves in each loop")
    parser.add_argument("--nonzeros", type=float, default=3e6, help="of the large problems")
    parser.add_argument("--backend", default="auto", help="for the large problems")
    arguments = parser.parse_args()
    compare_loops(arguments.count)
    compare_warm_with_cold(arguments.nonzeros, arguments.backend)


if __name__ == "__main__":
    main()
