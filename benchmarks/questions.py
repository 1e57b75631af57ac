"""What it costs to ask more than a solution: a conflict, gradients, or a batch."""

import argparse
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np
import osqp
import scipy.sparse as sp
from numpy.random import Generator

from cvxpy_pdqp import QuadraticProgram, Solver, explain, solve_batch
from cvxpy_pdqp.synthetic import CLASSES, as_program, synthetic

from .everyday_models import MODELS
from .scoring import print_header, print_row
from .trial import warm_up


def _timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    began = perf_counter()
    result = call(*arguments, **options)
    return perf_counter() - began, result


def _conflicts(rng: Generator, count: int) -> Iterator[tuple[str, list[Any]]]:
    x = cp.Variable(50)
    yield "random rows", [rng.normal(size=(count, 50)) @ x <= rng.normal(size=count)]
    x = cp.Variable(count - 1)
    yield "ramp limits", [cp.abs(cp.diff(x)) <= 1, x[0] == 0, x[-1] >= count]
    made, stock = cp.Variable(count // 2, nonneg=True), cp.Variable(count // 2 + 1, nonneg=True)
    balance = cp.diff(stock) == made - rng.uniform(0.5, 1.6, count // 2)
    yield "production plan", [balance, made <= 1, stock[0] == count / 100]
    sent = cp.Variable((count // 20, count - count // 20), bounds=[0, 1])
    yield "transport", [sent.sum(1) <= 18.9, sent.sum(0) >= 1]


def conflicts(count: int) -> None:
    print_header(("model", "members", "solve, ms", "explain, ms", "ratio"))
    for name, rules in _conflicts(np.random.default_rng(0), count):
        problem = cp.Problem(cp.Minimize(0), rules)
        problem.solve(solver="PDQP")
        solving = problem.solver_stats.setup_time + problem.solver_stats.solve_time
        seconds, found = _timed(explain, problem, time_limit=20)
        members = len(found.conflict) if found.is_irreducible else "not irreducible"
        print_row(name, members, 1e3 * solving, 1e3 * seconds, seconds / solving)


def _dense(rng: Generator, cost: float, count: int) -> tuple[QuadraticProgram, Any]:
    root, A = rng.normal(size=(50, 50)), rng.normal(size=(80, 50))
    Q, costs = root.T @ root / 50 + np.eye(50) / 10, cost * rng.normal(size=(count, 50))
    return QuadraticProgram(Q, costs[0], A, rng.uniform(0.5, 1.5, 80)), costs


def _differentiated(nonzeros: float) -> Iterator[tuple[str, QuadraticProgram]]:
    yield "dense, 50 variables", _dense(np.random.default_rng(0), 1.0, 1)[0]
    for kind in CLASSES:
        yield kind, as_program(synthetic(kind, nonzeros))
    for name in ("battery_dispatch", "inpainting", "elastic_net"):
        data = MODELS[name](np.random.default_rng(0), nonzeros).get_problem_data("PDQP")[0]
        parts = data.get("P"), data["c"], data["A"], data["b"]
        yield name, QuadraticProgram(*parts, num_equalities=data["n_eq"])


def gradients(nonzeros: float) -> None:
    print_header(("problem", "solve, ms", "backward, ms", "ratio", "degenerate"))
    for name, problem in _differentiated(nonzeros):
        times = []
        for _ in range(3):
            setup, solver = _timed(Solver, problem)
            solving, result = _timed(solver.solve)
            seconds, found = _timed(solver.backward, np.cos(np.arange(result.x.size)))
            times.append((setup + solving, seconds))
        solving, seconds = np.min(times, axis=0)
        print_row(name, 1e3 * solving, 1e3 * seconds, seconds / solving, found.degenerate)


def _by_osqp(problem: QuadraticProgram, costs: Any) -> list[Any]:
    solver, solutions = osqp.OSQP(), []
    P, A, lower = sp.csc_matrix(np.triu(problem.Q)), sp.csc_matrix(problem.A), np.full(80, -np.inf)
    solver.setup(P, costs[0], A, lower, problem.b, eps_abs=1e-6, eps_rel=1e-6, verbose=False)
    for cost in costs:
        solver.update(q=cost)
        solutions.append(solver.solve(raise_error=False).x.copy())
    return solutions


def batches(count: int) -> None:
    print_header(
        ("size of the costs", "active rows", "PDQP, s", "OSQP, s", "ratio", "x differs by")
    )
    for cost in (0.1, 1.0, 10.0):
        problem, costs = _dense(np.random.default_rng(1), cost, count)
        ours, results = _timed(solve_batch, problem, c=costs)
        theirs, solutions = _timed(_by_osqp, problem, costs)
        active = np.mean([np.count_nonzero(result.y) for result in results])
        difference = np.abs(np.array([result.x for result in results]) - solutions).max()
        print_row(cost, active, ours, theirs, ours / theirs, f"{difference:.0e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--constraints", type=int, default=1000)
    parser.add_argument("--nonzeros", type=float, default=3e5)
    parser.add_argument("--members", type=int, default=1000)
    arguments = parser.parse_args()

    warm_up("pdqp", "native")
    conflicts(arguments.constraints)
    gradients(arguments.nonzeros)
    batches(arguments.members)


if __name__ == "__main__":
    main()
