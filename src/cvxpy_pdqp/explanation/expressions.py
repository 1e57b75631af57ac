"""What the way that a CVXPY constraint is written says about how its author reads it."""

from collections.abc import Iterable
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.elementwise.elementwise import Elementwise

from ..rapdhg.linalg.arrays import Vector

_ENTRYWISE = Elementwise, AddExpression, NegExpression, DivExpression, cp.multiply


def right_hand_side(constraint: Any) -> tuple[float, Vector]:
    """The side's direction (1 if it is the upper one) and its entries. Variables must hold 0.

    It is the side that is constant, or else the side that has the larger constant term. CVXPY keeps
    `x >= 5` as `5 <= x`, so the order in which the sides were written is unknown.
    """
    if len(constraint.args) == 1:
        return -1.0 if isinstance(constraint, cp.NonNeg) else 1.0, np.zeros(constraint.size)
    left, right = constraint.args
    if right.is_constant():
        return 1.0, _constant_term(right, constraint.shape)
    lower = _constant_term(left, constraint.shape)
    if left.is_constant():
        return -1.0, lower
    upper = _constant_term(right, constraint.shape)
    return (-1.0, lower) if np.abs(lower).sum() > np.abs(upper).sum() else (1.0, upper)


def aligned_in(expressions: Iterable[Any]) -> list[Any]:
    """The variables that these are made of entry by entry."""
    found = []
    for each in expressions:
        if isinstance(each, cp.Variable):
            found.append(each)
        elif isinstance(each, _ENTRYWISE):
            found += aligned_in(each.args)
    return found


def _constant_term(side: Any, shape: tuple[int, ...]) -> Vector:
    """The side's constant term, entry by entry. A constant within `abs` and the like is no term."""
    if isinstance(side, AddExpression) and not side.is_affine():
        return np.sum([_constant_term(each, shape) for each in side.args], axis=0)
    value: Any = side.value if side.is_affine() else 0.0
    return np.broadcast_to(value.toarray() if sp.issparse(value) else value, shape).ravel() + 0.0
