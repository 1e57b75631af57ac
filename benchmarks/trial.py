"""One timed solve through qpsolvers, in a child process that can be stopped."""

import math
import multiprocessing
import re
import warnings
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import qpsolvers
import scipy.sparse as sp
from qpsolvers import Problem

from cvxpy_pdqp.synthetic import synthetic

from .scoring import relative_kkt

# Peers are held to the paper's test, so that is ours too unless the name says otherwise.
OURS = {
    "pdqp": {},
    "pdqp-strict": {"criterion": "strict"},
    "pdqp-1-thread": {"threads": 1},
    "pdqp-no-polish": {"polish": False},
    "pdqp-cg": {"linear_solver": "cg"},
    "pdqp-cpu": {"backend": "native"},
}
PEERS = ("piqp", "clarabel", "scs", "scs-indirect", "osqp")
_NO_ITERATION_LIMIT = 10**8
# A child that has not answered by this multiple of the time limit is stopped.
_GRACE = 1.05


class Trial(NamedTuple):
    """`megabytes` is how far the solve raised the process's peak memory."""

    claims_optimal: bool
    error: float
    seconds: float
    megabytes: float = math.nan


def options_for(solver: str, eps: float, seconds: float, backend: str) -> dict[str, Any]:
    options: dict[str, Any] = {"solver": solver.split("-")[0], "eps_abs": eps, "eps_rel": eps}
    if solver == "piqp":
        return options | {"eps_duality_gap_abs": eps, "eps_duality_gap_rel": eps}
    if solver == "clarabel":
        tolerances = dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), eps)
        return {"solver": solver, "time_limit": seconds, **tolerances}
    if solver.startswith("scs"):
        options |= {"linear_solver": "cpu_indirect"} if solver == "scs-indirect" else {}
        return options | {"time_limit_secs": seconds, "max_iters": _NO_ITERATION_LIMIT}
    options |= {"time_limit": seconds, "max_iter": _NO_ITERATION_LIMIT}
    if solver in OURS:
        options |= {"criterion": "paper", "backend": backend} | OURS[solver]
    return options


def warm_up(solver: str, backend: str) -> None:
    """Imports are charged to nobody."""
    for problem in (synthetic("control", 5000), synthetic("huber", 5000), _grid(3), _grid(50)):
        qpsolvers.solve_problem(problem, **options_for(solver, 1e-3, 60, backend))


def _grid(side: int) -> Problem:
    """Limits on the sum and on neighbours' differences."""
    line, eye = sp.eye(side - 1, side) - sp.eye(side - 1, side, 1), sp.eye(side)
    G = sp.vstack((sp.kron(line, eye), sp.kron(eye, line), np.ones((1, side**2))), "csc")
    target = np.arange(side**2) % 7
    return Problem(sp.eye(side**2, format="csc"), -1.0 * target, G, np.ones(G.shape[0]))


def run_trial(problem: Problem, solver: str, eps: float, seconds: float, backend: str) -> Trial:
    context = multiprocessing.get_context("fork")
    inbox, outbox = context.Pipe(duplex=False)
    child = context.Process(target=_work, args=(problem, solver, eps, seconds, backend, outbox))
    child.start()
    outbox.close()
    trial = Trial(False, math.inf, seconds)
    try:
        inbox.recv()  # the child is warm
        while inbox.poll(_GRACE * seconds + 0.5):
            trial = inbox.recv()
    except EOFError:
        pass
    child.kill()
    child.join()
    return trial


def _work(
    problem: Problem, solver: str, eps: float, seconds: float, backend: str, outbox: Any
) -> None:
    """As in the paper, a peer that claims too early runs again with a tighter tolerance."""
    warnings.simplefilter("ignore")
    warm_up(solver, backend)
    outbox.send(None)
    before = resident_megabytes("VmRSS")
    for tightening in (1,) if solver in OURS else (1, 10, 100):
        began = perf_counter()
        options = options_for(solver, eps / tightening, seconds, backend)
        solution = qpsolvers.solve_problem(problem, **options)
        took, growth = perf_counter() - began, resident_megabytes("VmHWM") - before
        error = relative_kkt(problem, solution) if solution.found else math.inf
        outbox.send(Trial(bool(solution.found), error, took, growth))
        if error <= eps or not solution.found:
            return


def resident_megabytes(field: str) -> float:
    """This process's memory now (VmRSS) or at its peak (VmHWM); NaN without Linux."""
    status = Path("/proc/self/status")
    found = status.exists() and re.search(rf"{field}:\s*(\d+)", status.read_text())
    return int(found[1]) * 1024 / 1e6 if found else math.nan
