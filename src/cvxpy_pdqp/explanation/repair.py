"""The least total change of right-hand sides that makes a model feasible: an elastic LP."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..rapdhg.linalg.arrays import Mask
from ..rapdhg.problem import QuadraticProgram
from ..rapdhg.result import Status
from ..rapdhg.solver import solve
from .subject import Subject

# A change this far below the largest is a zero that rounding has touched.
_NOISE = 1e-9


class Change(NamedTuple):
    """What to add to the right-hand side of one entry of a constraint, or to a variable's bound."""

    constraint: Any
    index: tuple[int, ...]  # type: ignore[assignment]
    change: float


def least_repair(subject: Subject, may_change: Any) -> list[tuple[int, Change]]:
    """With the number of each entry."""
    model, rows = subject.model, np.flatnonzero(_changeable(subject, may_change))
    equalities = rows[rows < model.num_equalities]
    rows, signs = np.append(rows, equalities), np.repeat((1.0, -1.0), (rows.size, equalities.size))
    gives = sp.csr_array((-signs, (rows, np.arange(rows.size))), (model.m, rows.size))
    cost, lb = (np.repeat(pair, (model.n, rows.size)) for pair in ((0.0, 1.0), (-np.inf, 0.0)))
    A = sp.hstack((model.A, gives))
    result = solve(QuadraticProgram(None, cost, A, model.b, lb, None, model.num_equalities))
    if result.status == Status.INFEASIBLE:
        raise ValueError("no change of those right-hand sides makes the problem feasible")
    if result.status != Status.OPTIMAL:
        raise RuntimeError(f"the repair was not found: {result.message}")
    changes = -(gives @ result.x[model.n :]) * subject.directions
    rows = np.flatnonzero(np.abs(changes) > _NOISE * np.abs(changes).max(initial=0))
    numbered = sorted(zip(subject.owners[rows].tolist(), changes[rows].tolist(), strict=True))
    return [(number, Change(*subject.entry(number), change)) for number, change in numbered]


def _changeable(subject: Subject, may_change: Any) -> Mask:
    """Rows of the model."""
    places: Any = range(len(subject.constraints))
    if may_change is not None:
        is_one = isinstance(may_change, str) or hasattr(may_change, "variables")
        keys = [may_change] if is_one or not isinstance(may_change, Iterable) else may_change
        places = [place for key in keys for place in subject.find(key, "may_change")]
    return (subject.owners >= 0) & np.isin(subject.places_of(subject.owners), places)
