"""PDQP beside Clarabel on the problems that course scripts hand to a solver, by their class.

A problem is one `solve` call as CVXPY compiles it for Clarabel: minimise ½x'Px + c'x with b − Ax in
a product of cones. `--record` saves those of a script. The time is the solver's, after CVXPY has
compiled the model, and is compared where both solvers give a verdict.
"""

import argparse
import json
import math
import runpy
import warnings
from collections import defaultdict
from itertools import count, groupby
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple
from unittest.mock import patch

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from .scoring import print_detail, print_header, print_row, shifted_geometric_mean

_CONES = "zero", "nonneg", "soc", "psd", "exp", "p3d"
_PARTS = "data", "indices", "indptr"
_CLASSES = "LP", "QP", "second-order", "exponential or power", "semidefinite"
_VERDICTS = cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED
# A solve is repeated this often, or until this many seconds have passed, and the best counts.
_REPEATS, _LEAST_SECONDS = 5, 0.3


class Answer(NamedTuple):
    status: str
    value: float
    seconds: float


def record(script: Path, folder: Path) -> None:
    solve, numbers = cp.Problem.solve, count()

    def saving(problem: cp.Problem, *arguments: Any, **options: Any) -> Any:
        data = problem.get_problem_data("CLARABEL", gp=options.get("gp", False), solver_opts={})[0]
        n, sizes = data["c"].size, {name: getattr(data["dims"], name) for name in _CONES}
        matrices = {"A": data["A"].tocsc(), "P": sp.triu(data.get("P", sp.eye(n) * 0), 0, "csc")}
        parts = {f"{name}_{p}": getattr(M, p) for name, M in matrices.items() for p in _PARTS}
        path, meta = folder / f"{script.stem}_{next(numbers)}", json.dumps(sizes, default=list)
        np.savez(path, c=data["c"], b=data["b"], meta=meta, **parts)
        return solve(problem, *arguments, **options)

    with patch.object(cp.Problem, "solve", saving):
        runpy.run_path(str(script), run_name="__main__")


def load(path: Path) -> tuple[str, cp.Problem]:
    """The problem's class, and the problem without its constant."""
    with np.load(path) as file:
        sizes, c, b = json.loads(str(file["meta"])), file["c"], file["b"]
        A = sp.csc_array(tuple(file[f"A_{part}"] for part in _PARTS), (b.size, c.size)).tocsr()
        P = sp.csc_array(tuple(file[f"P_{part}"] for part in _PARTS), (c.size, c.size))
    x, runs = cp.Variable(c.size), [(k, len(list(same))) for k, same in groupby(sizes["soc"])]
    lengths = [sizes["zero"], sizes["nonneg"], *(k * many for k, many in runs)]
    lengths += [*(k * (k + 1) // 2 for k in sizes["psd"]), 3 * sizes["exp"], 3 * len(sizes["p3d"])]
    blocks = np.split(np.arange(b.size), np.cumsum(lengths)[:-1])
    slacks = [b[rows] - A[rows] @ x if rows.size else None for rows in blocks]
    zero, nonneg, *others, exp, power = slacks

    rules = [] if zero is None else [zero == 0]
    rules += [] if nonneg is None else [nonneg >= 0]
    for shape, slack in zip(runs, others[: len(runs)], strict=True):
        cones = slack.reshape(shape, order="F")
        rules.append(cp.SOC(cones[0], cones[1:]))
    rules += [_matrix(*each) >> 0 for each in zip(sizes["psd"], others[len(runs) :], strict=True)]
    rules += [] if exp is None else [cp.ExpCone(*(exp[k::3] for k in range(3)))]
    if power is not None:
        rules.append(cp.PowCone3D(*(power[k::3] for k in range(3)), sizes["p3d"]))

    is_quadratic = bool(P.count_nonzero())
    cost = c @ x + (cp.quad_form(x, cp.psd_wrap(P + sp.triu(P, 1).T)) / 2 if is_quadratic else 0)
    has = True, is_quadratic, sizes["soc"], sizes["exp"] or sizes["p3d"], sizes["psd"]
    kind = [name for name, is_there in zip(_CLASSES, has, strict=True) if is_there][-1]
    return kind, cp.Problem(cp.Minimize(cost), rules)


def _matrix(order: int, triangle: cp.Expression) -> cp.Expression:
    """The triangle has the entries off the diagonal times √2."""
    places = np.zeros((order, order), int)
    places[np.tril_indices(order)] = np.arange(triangle.size)
    entries = triangle[np.maximum(places, places.T).ravel()].reshape((order, order), order="C")
    return cp.multiply(np.where(np.eye(order), 1.0, 0.5**0.5), entries)


def answer_of(problem: cp.Problem, solver: str, limit: float) -> Answer:
    data, chain, inverse = problem.get_problem_data(solver, solver_opts={})
    times: list[float] = []
    while len(times) < _REPEATS and sum(times) < _LEAST_SECONDS:
        began = perf_counter()
        found = chain.solver.solve_via_data(data, False, False, {"time_limit": limit}, {})
        times.append(perf_counter() - began)
    try:
        solution = chain.invert(found, inverse)
    except cp.SolverError:
        return Answer(cp.SOLVER_ERROR, math.nan, min(times))
    return Answer(solution.status, solution.opt_val, min(times))


def _differ(ours: Answer, theirs: Answer) -> bool:
    is_close = math.isclose(ours.value, theirs.value, rel_tol=1e-4, abs_tol=1e-6)
    return ours.status != theirs.status or not is_close


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of the problems, as .npz files")
    parser.add_argument("--record", type=Path, nargs="+", default=[], help="scripts to run first")
    parser.add_argument("--seconds", type=float, default=10.0, help="the limit for each solve")
    arguments = parser.parse_args()
    for script in arguments.record:
        record(script, arguments.folder)

    answers: dict[str, list[list[Answer]]] = defaultdict(list)
    for path in sorted(arguments.folder.glob("*.npz")):
        with warnings.catch_warnings(action="ignore"):
            kind, problem = load(path)
            pair = [answer_of(problem, each, arguments.seconds) for each in ("PDQP", "CLARABEL")]
        answers[kind].append(pair)
        if pair[0].status not in _VERDICTS or pair[1].status not in _VERDICTS or _differ(*pair):
            print_detail(path.stem, *pair[0], *pair[1])
    print_header(("class", "problems", "PDQP's verdicts", "Clarabel's", "differ", "lead"))
    for kind in filter(answers.__contains__, _CLASSES):
        pairs = answers[kind]
        verdicts = [sum(pair[k].status in _VERDICTS for pair in pairs) for k in range(2)]
        both = [pair for pair in pairs if all(each.status in _VERDICTS for each in pair)]
        lead = shifted_geometric_mean(theirs.seconds / ours.seconds for ours, theirs in both)
        print_row(kind, len(pairs), *verdicts, sum(_differ(*pair) for pair in both), lead)


if __name__ == "__main__":
    main()
