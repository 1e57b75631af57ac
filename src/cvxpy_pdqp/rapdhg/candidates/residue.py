"""Outcomes that come of rounding residue in the data, such as 0.1 + 0.2 − 0.3 written for 0.

Each is exact for the numbers as stored, but not what was meant. So the model is solved again with
zeros in the place of that residue, and the answer must pass the paper's test on the stored numbers.
"""

from dataclasses import replace

import numpy as np

from ..linalg.arrays import Vector
from ..prepare.loose import STANDS_FOR_INFINITY
from ..prepare.scaling import without_residue
from ..problem import Model, Point
from ..result import Result, Status
from ..settings import Settings
from ..verify.residuals import pressed_bounds
from ..verify.sums import recompute_residuals
from .pool import Outcome

# Zero has no size to compare with, so this is beside the user's own unit.
_RESIDUE = 1e-13


def cleaned_model(model: Model, outcome: Outcome) -> Model | None:
    """The model to solve instead, if the outcome may come of mere residue."""
    if outcome.status == Status.INFEASIBLE:
        return _without_residue_in_limits(model, outcome.point)
    if outcome.ray is not None:
        return _without_residue_in_costs(model, outcome.ray)
    return _without_residue_in_rows(model, outcome.point.x)


def better_outcome(model: Model, first: Outcome, found: Result, settings: Settings) -> Outcome:
    """`found` is for the `cleaned_model`. It replaces an optimum only if it is as good."""
    point = Point(found.x, found.y, found.z)
    if first.status == Status.OPTIMAL:
        slack = settings.tolerance * abs(first.objective) + first.objective_error
        if not abs(found.objective - first.objective) <= slack:
            return first
    elif found.status == Status.UNBOUNDED:
        return Outcome(found.status, point, ray=found.ray)
    residuals = recompute_residuals(model, point)
    if found.status == Status.OPTIMAL and residuals.excess(settings) <= 1:
        objective = found.objective, found.objective_error
        return Outcome(
            found.status, point, residuals, *objective, None, found.polished, "", found.is_vertex
        )
    return first


def _without_residue_in_limits(model: Model, farkas: Point) -> Model | None:
    """For a conflict whose limits are all zero or residue, and are not merely all small."""
    if model.columns.any((model.lb == np.inf) | (model.ub == -np.inf)):
        return None
    norms, (_, y, z) = abs(model.A) @ np.ones(model.n), farkas
    is_residue = np.abs(model.b) <= _RESIDUE * np.where(norms > 0, norms, 1.0)
    bounds = pressed_bounds(model, z)
    if not z.any() and not model.rows.any(y != 0):  # two bounds of one variable cross
        bounds = np.concatenate((model.ub, -model.lb))[np.tile(model.lb > model.ub, 2)]
    else:
        bounds = (bounds * np.sign(z))[z != 0]
    limits = np.concatenate(((model.b * np.sign(y))[y != 0], bounds))
    if not (model.rows.all(is_residue[y != 0]) and model.columns.all(np.abs(bounds) <= _RESIDUE)):
        return None
    if not model.rows.any(limits == 0) and model.rows.any(limits > 0):
        return None
    lb, ub = (np.where(np.abs(each) <= _RESIDUE, 0.0, each) for each in (model.lb, model.ub))
    return replace(model, b=np.where(is_residue, 0.0, model.b), lb=lb, ub=ub)


def _without_residue_in_costs(model: Model, ray: Vector) -> Model | None:
    """For a ray that descends only by residue."""
    columns, cost = model.columns, np.abs(model.c)
    size = max(columns.largest(cost), columns.largest(model.Q_diagonal))
    is_residue = cost <= _RESIDUE * min(1.0, size)
    c = np.where(is_residue, 0.0, model.c)
    return replace(model, c=c) if columns.dot(c, ray) >= 0 else None


def _without_residue_in_rows(model: Model, x: Vector) -> Model | None:
    """For an optimum far out, where the scaling sends a variable that only residue ties."""
    if not model.columns.largest(x) > STANDS_FOR_INFINITY:
        return None
    cleaned = without_residue(model)
    return None if cleaned is None else replace(model, A=cleaned)
