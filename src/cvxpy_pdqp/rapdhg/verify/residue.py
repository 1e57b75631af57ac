"""Evidence that rests on rounding residue in the data, such as 0.1 + 0.2 − 0.3 written for 0.

It is exact for the numbers as stored, but those are not what was meant. So the model is solved
again, with zeros in the place of that residue.
"""

import numpy as np
import scipy.sparse as sp

from ..linalg.arrays import Vector
from ..linalg.inputs import as_matrix
from ..linalg.operators import Entries
from ..model import Model
from ..prepare.scaling import without_residue
from .certificates import Conflict, are_short
from .evidence import Evidence
from .residuals import pressed_bounds
from .scales import RESIDUE_OF_DATA

# A variable is far out if it is this many times the largest limit.
_FAR_OUT = 1e6
# An equality a'x = 0 is void if its entries are all this small, also beside their columns.
_VOID = 2e-15
# A void row that holds an optimum back has a multiplier of more than this.
_HUGE_MULTIPLIER = 1e9


def cleaned_model(evidence: Evidence) -> Model | None:
    """The model to solve instead, if the evidence may come of mere residue."""
    model, best = evidence.model, evidence.best
    if conflict := evidence.conflict:
        return _without_residue_in_limits(model, conflict) or _without_void_rows(
            model, conflict.ray.y
        )
    if evidence.ray is not None:
        return _without_residue_in_costs(model, evidence.ray)
    if best is None:
        return None
    x, y, _ = best.measures.point
    is_pressed = model.largest_multiplier(y) > _HUGE_MULTIPLIER
    return (is_pressed and _without_void_rows(model, y)) or _without_residue_in_rows(model, x)


def _without_void_rows(model: Model, y: Vector) -> Model | None:
    """For evidence that uses a row of nothing but residue, as the imaginary part of x*x can be."""
    A, equalities = model.A_rows, model.num_equalities
    if not model.rows.any((model.b[:equalities] == 0) & (y[:equalities] != 0)):
        return None
    of_columns = model.rows.greatest(A.transposed_times(np.ones(model.m), Entries.MAX))
    sizes = A.times(1 / np.clip(of_columns, np.finfo(float).tiny, 1.0), Entries.MAX)
    is_void = (sizes > 0) & (sizes <= _VOID) & (model.b == 0)
    is_void[equalities:] = False
    if not model.rows.any(is_void & (y != 0)):
        return None
    cleaned = as_matrix("A", sp.diags_array(1.0 * ~is_void) @ model.A, model.n)
    return model.replaced(A=cleaned)


def _without_residue_in_limits(model: Model, conflict: Conflict) -> Model | None:
    """For a conflict whose limits are all zero or residue, and are not merely all small."""
    _, y, z = conflict.ray
    is_crossed = (conflict.bound_weights > np.abs(z)) & (conflict.bound_weights > 0)
    pressed = (pressed_bounds(model, z) * np.sign(z))[z != 0]
    bounds = np.concatenate((pressed, model.ub[is_crossed], -model.lb[is_crossed]))
    if not model.columns.all(np.abs(bounds) <= RESIDUE_OF_DATA):
        return None
    norms = model.A_rows.times(np.ones(model.n), Entries.ABS)
    is_residue = np.abs(model.b) <= RESIDUE_OF_DATA * np.where(norms > 0, norms, 1.0)
    if not model.rows.all(is_residue[y != 0]):
        return None
    limits = np.concatenate(((model.b * np.sign(y))[y != 0], bounds))
    # Cancellation leaves few bits in a limit, while the entries that it came from keep all theirs.
    entries = model.A[np.flatnonzero(y)].data
    has_cancelled = are_short(model.rows, limits) and not are_short(model.rows, entries)
    if not (has_cancelled or model.rows.any(limits == 0)) and model.rows.any(limits > 0):
        return None
    lb, ub = (np.where(np.abs(each) <= RESIDUE_OF_DATA, 0.0, each) for each in (model.lb, model.ub))
    return model.replaced(b=np.where(is_residue, 0.0, model.b), lb=lb, ub=ub)


def _without_residue_in_costs(model: Model, ray: Vector) -> Model | None:
    """For a ray that descends only by residue."""
    columns, cost = model.columns, np.abs(model.c)
    size = max(columns.largest(cost), columns.largest(model.Q_diagonal))
    is_residue = cost <= RESIDUE_OF_DATA * min(1.0, size)
    c = np.where(is_residue, 0.0, model.c)
    return model.replaced(c=c) if columns.dot(c, ray) >= 0 else None


def _without_residue_in_rows(model: Model, x: Vector) -> Model | None:
    """For an optimum far out, where the scaling sends a variable that only residue ties."""
    if not model.is_beyond_limits(x, _FAR_OUT):
        return None
    cleaned = without_residue(model)
    return None if cleaned is None else model.replaced(A=cleaned)
