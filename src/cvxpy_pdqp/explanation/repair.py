"""The least total change of right-hand sides that makes a model feasible: an elastic LP."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..rapdhg.linalg.arrays import Mask, Vector
from ..rapdhg.linalg.inputs import as_real
from ..rapdhg.problem import QuadraticProgram
from ..rapdhg.result import Status
from ..rapdhg.solver import solve
from .cones import groups_of, summing
from .subject import Subject

# A change this far below the largest is a zero that rounding has touched.
_NOISE = 1e-9


class Change(NamedTuple):
    """What to add to the right-hand side of one entry of a constraint, or to a variable's bound."""

    constraint: Any
    index: tuple[int, ...]  # type: ignore[assignment]
    change: float


def least_repair(subject: Subject, may_change: Any, weights: Any) -> list[tuple[int, Change]]:
    """The least changes of limits that give a feasible model, each with its entry's number."""
    model, is_changeable = subject.model, _changeable(subject, may_change)
    groups, first = groups_of(model), model.first_cone_row
    rows = np.flatnonzero(is_changeable & (groups == np.arange(model.m)))
    equalities = rows[rows < model.num_equalities]
    rows, signs = np.append(rows, equalities), np.repeat((1.0, -1.0), (rows.size, equalities.size))
    moves = sp.diags_array(np.append(np.ones(first), subject.cone_moves)) @ summing(groups).T
    cost = np.append(np.zeros(model.n), _of_entries(subject, weights)[subject.owners[rows]])
    lb = np.repeat((-np.inf, 0.0), (model.n, rows.size))
    A = sp.hstack((model.A, moves.tocsc()[:, rows] * -signs))
    result = solve(
        QuadraticProgram(None, cost, A, model.b, lb, None, model.num_equalities, cones=model.cones)
    )
    if result.status == Status.INFEASIBLE:
        raise ValueError("no change of those right-hand sides makes the problem feasible")
    if result.status != Status.OPTIMAL:
        raise RuntimeError(f"the repair was not found: {result.message}")
    changes = np.bincount(rows, signs * result.x[model.n :], model.m) * subject.directions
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


def _of_entries(subject: Subject, weights: Any) -> Vector:
    """The cost of a unit of change in each entry."""
    if weights is not None and not isinstance(weights, Mapping):
        raise TypeError(f"weights must be a dict, not {type(weights).__name__}")
    costs = np.ones(subject.firsts[-1])
    for key, given in (weights or {}).items():
        for place in subject.find(key, "weights"):
            source, shape = subject.sources[place]
            weight = as_real("weights", given)
            if weight.shape not in ((), shape) or not (np.isfinite(weight) & (weight > 0)).all():
                raise ValueError(
                    f"the weight of {subject.name(source)} must be a positive number, "
                    f"or an array of those with the shape {shape}"
                )
            costs[subject.firsts[place] : subject.firsts[place + 1]] = weight.ravel()
    return costs
