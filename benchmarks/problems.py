"""The files of Maros and Mészáros, and of QPLIB."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp
from qpsolvers import Problem

from cvxpy_pdqp import read_problem
from cvxpy_pdqp.synthetic import problem_of

_NO_LIMIT = 9e19


def problems_in(folder: Path) -> Iterator[tuple[str, Problem]]:
    paths = sorted((*folder.glob("*.mat"), *folder.glob("*.qplib*")))
    if not paths:
        raise SystemExit(f"there are no .mat or .qplib files in {folder}")
    for path in paths:
        yield path.name.split(".")[0], (maros_meszaros if path.suffix == ".mat" else qplib)(path)


def qplib(path: Path) -> Problem:
    program, parts = read_problem(path).problem, {}
    if k := program.num_equalities:
        parts.update(A=program.A[:k], b=program.b[:k])
    if k < program.b.size:
        parts.update(G=program.A[k:], h=program.b[k:])
    return problem_of(program.Q, program.c, lb=program.lb, ub=program.ub, **parts)


def maros_meszaros(path: Path) -> Problem:
    """A file of P, q and l ≤ Ax ≤ u, in which the last n rows of A are the bounds."""
    content = scipy.io.loadmat(path, spmatrix=False)
    q, lower, upper = (content[name].astype(float).ravel() for name in ("q", "l", "u"))
    m = lower.size - q.size
    A = sp.csr_array(content["A"], dtype=float)[:m]
    lower, lb = np.split(np.where(lower < -_NO_LIMIT, -np.inf, lower), [m])
    upper, ub = np.split(np.where(upper > _NO_LIMIT, np.inf, upper), [m])
    equal = np.isclose(lower, upper, rtol=0, atol=1e-10)
    above, below = ~equal & (upper < np.inf), ~equal & (lower > -np.inf)
    parts = {}
    if equal.any():
        parts.update(A=A[equal], b=upper[equal])
    if above.any() or below.any():
        parts.update(G=sp.vstack((A[above], -A[below])), h=np.append(upper[above], -lower[below]))
    if np.isfinite([lb, ub]).any():
        parts.update(lb=lb, ub=ub)
    return problem_of(content["P"].astype(float), q, **parts)


def input_bytes(problem: Problem) -> int:
    parts = [part for part in problem.unpack() if part is not None]
    arrays = [(p.data, p.indices, p.indptr) if sp.issparse(p) else (p,) for p in parts]
    return sum(array.nbytes for group in arrays for array in group)
