"""PDQP against Clarabel on random CVXPY models: status, value, and the duals that are unique.

Where the two differ, HiGHS and SCS are asked, and the side that one of them takes is right.
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from multiprocessing import get_context
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.qp_solvers.highs_qpif import HIGHS
from scipy.linalg import null_space

from .random_models import RandomModel
from .scoring import print_detail, print_header, print_row

AGREED, PEER_WRONG = "agrees with Clarabel", "a third solver sides with PDQP"
NO_PEER = "no peer has a verdict"
NOT_COMPILED = "CVXPY cannot compile the model"
FAULTS = WRONG_STATUS, WRONG_VALUE, WRONG_DUAL, UNFINISHED, UNSETTLED = (
    "wrong status",
    "wrong value",
    "wrong dual",
    "PDQP did not finish",
    "no two solvers agree",
)
_CONCLUSIVE = (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED)
# A value is compared relative to 1 + its size, a dual to 1 + the largest. At a degenerate point an
# interior-point solver's duals have only half its digits.
_VALUE_TOLERANCE, _DUAL_TOLERANCE = 1e-5, 1e-3
# A row with less slack than this share of its terms may be active.
_ACTIVE = 1e-4
_RE_SOLVES = 2
# CVXPY's C++ compiler crashes the process on a few of these models.
_COMPILER = {"canon_backend": cp.SCIPY_CANON_BACKEND}


class _Highs(HIGHS):
    """Without the variable bounds that CVXPY 1.9.4 gets wrong."""

    BOUNDED_VARIABLES = False

    def name(self) -> str:
        return "HIGHS_WITHOUT_BOUNDS"


_CLARABEL = {"solver": "CLARABEL", "tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9}
_FIRST_SOLVERS = {"solver": "OSQP", "polishing": False}, {"solver": "SCS"}, {"solver": "CLARABEL"}
_THIRD_SOLVERS = (
    {"solver": _Highs(), "time_limit": 5.0},
    {"solver": "SCS", "eps": 1e-10, "max_iters": 200_000},
)


class Answer(NamedTuple):
    status: str
    value: float = np.nan
    duals: Any = None


class Finding(NamedTuple):
    seed: int
    solve: int
    verdict: str
    status: str
    unique_duals: int
    detail: str


def examine(seed: int) -> list[Finding]:
    """One model, solved again after each change of its parameters."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # inaccurate peers, and models that are not DPP
        return list(_findings(seed))


def _findings(seed: int) -> Iterator[Finding]:
    ours, theirs = RandomModel(seed), RandomModel(seed)
    _forget_values_under_cvar(theirs.problem)
    try:
        theirs.problem.get_problem_data("CLARABEL", **_COMPILER)
    except Exception as error:  # a few nestings trip CVXPY itself, whatever the solver
        yield Finding(seed, 0, NOT_COMPILED, "", 0, type(error).__name__)
        return
    if seed % 5 == 0:
        _answer(ours.problem, **_FIRST_SOLVERS[seed % len(_FIRST_SOLVERS)])
    for solve in range(1 + _RE_SOLVES * bool(ours.problem.parameters())):
        found = _answer(ours.problem, solver="PDQP", time_limit=20)
        unique = _unique_duals(ours.problem) if found.status == cp.OPTIMAL else np.zeros(0, bool)
        others = [_peer(theirs.problem, _CLARABEL)]
        verdict = _difference(found, others[0], unique) or AGREED
        if verdict != AGREED:
            others += [_peer(theirs.problem, options) for options in _THIRD_SOLVERS]
            verdict = _settled(found, others, unique)
        detail = "; ".join(f"{each.status} {each.value:.9g}" for each in (found, *others))
        yield Finding(seed, solve, verdict, found.status, int(unique.sum()), detail)
        ours.change_parameters()
        theirs.change_parameters()


def _settled(found: Answer, others: list[Answer], unique: np.ndarray) -> str:
    if found.status not in _CONCLUSIVE:
        return UNFINISHED
    if not any(other.status in _CONCLUSIVE for other in others):
        return NO_PEER
    if any(_difference(found, third, unique) is None for third in others[1:]):
        return PEER_WRONG
    for place, one in enumerate(others):
        if any(_difference(one, other, unique) is None for other in others[:place]):
            return _difference(found, one, unique) or AGREED
    return UNSETTLED


def _difference(one: Answer, other: Answer, unique: np.ndarray) -> str | None:
    if one.status != other.status or one.status not in _CONCLUSIVE:
        return WRONG_STATUS
    if one.status != cp.OPTIMAL:
        return None
    if not abs(one.value - other.value) <= _VALUE_TOLERANCE * (1 + abs(other.value)):
        return WRONG_VALUE
    if not unique.any():
        return None
    size = 1 + np.abs(other.duals[unique]).max()
    agree = np.abs(one.duals - other.duals)[unique].max() <= _DUAL_TOLERANCE * size
    return None if agree else WRONG_DUAL


def _answer(problem: cp.Problem, **options: Any) -> Answer:
    _forget_values_under_cvar(problem)
    try:
        problem.solve(**_COMPILER, **options)
    except (cp.SolverError, ValueError) as error:  # SCS refuses a problem without rows
        return Answer(f"error ({error})")
    if problem.status != cp.OPTIMAL:
        return Answer(problem.status)
    duals = [np.ravel(rule.dual_value, order="F") for rule in problem.constraints]
    return Answer(cp.OPTIMAL, problem.value, np.hstack([[], *duals]))


def _forget_values_under_cvar(problem: cp.Problem) -> None:
    """CVXPY 1.9.4 cannot compile the sum of a fractional count of entries that have values."""
    if cp.sum_largest in problem.atoms():
        for variable in problem.variables():
            variable.save_value(None)


def _peer(problem: cp.Problem, options: dict[str, Any]) -> Answer:
    """Peers say "unbounded" on finding a ray, even if no point is feasible."""
    answer = _answer(problem, warm_start=False, **options)
    if answer.status in (cp.UNBOUNDED, cp.settings.INFEASIBLE_OR_UNBOUNDED):
        feasible = _answer(cp.Problem(cp.Minimize(0), problem.constraints), **options)
        return Answer(cp.UNBOUNDED if feasible.status == cp.OPTIMAL else feasible.status)
    return answer


def _unique_duals(problem: cp.Problem) -> np.ndarray:
    """The entries of the constraints whose rows take no part in a dependence of active rows."""
    result = problem.solver_stats.extra_stats
    if not problem.constraints:
        return np.zeros(0, bool)
    _forget_values_under_cvar(problem)
    data, chain, inverse = problem.get_problem_data("PDQP", **_COMPILER)
    A, b = data["A"].toarray(), data["b"]
    active = np.isfinite(b) & (b - A @ result.x <= _ACTIVE * (1 + np.abs(A) @ np.abs(result.x)))
    active[data["n_eq"] + data["n_ineq"] :] = True  # a cone may be active in any of its directions
    rows = A[active] / np.linalg.norm(A[active], axis=1, keepdims=True).clip(1e-300)
    unique = np.ones(b.size)
    if active.any():
        unique[active] = np.abs(null_space(rows.T, 1e-6)).max(axis=1, initial=0) < 1e-9
    # CVXPY carries the marks back to the constraints, as it would the duals.
    marks = chain.invert(replace(result, y=unique), inverse).dual_vars
    return np.hstack([np.ravel(marks[rule.id], order="F") for rule in problem.constraints]) != 0


def _examine_all(seeds: range, processes: int) -> Iterator[Finding]:
    with get_context("spawn").Pool(processes) as pool:
        for findings in pool.imap_unordered(examine, seeds, chunksize=10):
            yield from findings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--processes", type=int, default=2)
    arguments = parser.parse_args()

    counts: Counter[tuple[str, str]] = Counter()
    duals, seeds = 0, range(arguments.first, arguments.first + arguments.draws)
    print_detail("seed", "solve", "verdict", "PDQP; Clarabel; HiGHS; SCS")
    for each in _examine_all(seeds, arguments.processes):
        counts[each.verdict, each.status.split(" (")[0]] += 1  # without an error's message
        duals += each.unique_duals
        if each.verdict != AGREED:
            print_detail(each.seed, each.solve, each.verdict, each.detail)
    print_header(("verdict", "PDQP's status", "solves"))
    for (verdict, status), count in sorted(counts.items()):
        print_row(verdict, status, count)
    print(f"\n{duals} unique duals were compared.")


if __name__ == "__main__":
    main()
