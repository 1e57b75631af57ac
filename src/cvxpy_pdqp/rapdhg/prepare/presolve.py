"""Presolve and its inverse.

The rules of `layout` read the matrix as it is stored, and hold for other costs and limits too.
Those of `fixpoint` then change a linked copy, which takes four times the memory, and hold only for
the present numbers.
"""

from collections.abc import Callable
from enum import IntEnum

from ..linalg.arrays import Vector
from ..model import Model, Point
from ..settings import Settings
from .fixpoint.reduction import Fixpoint, is_promising
from .structure import Structure


class Depth(IntEnum):
    """How far presolve goes."""

    BOUNDS = 0  # every variable stays, and no entry changes
    LASTING = 1  # all rules that survive an update
    FIXPOINT = 2


class Presolved:
    """A model and its reduced form. `before` is that of earlier data, whose matrices may serve.

    Attributes:
        fixpoint: If it was asked for, and has removed enough.
        conflict: A Farkas ray that was found on the way to it.
    """

    fixpoint: Fixpoint | None = None
    conflict: Point | None = None

    def __init__(
        self,
        model: Model,
        settings: Settings,
        depth: Depth,
        before: "Presolved | None" = None,
        must_stop: Callable[[], bool] = bool,
    ) -> None:
        is_literal = settings.split_equalities
        earlier = before.structure if before else None
        self.structure: Structure = Structure(model, is_literal, depth > Depth.BOUNDS, earlier)
        self.original, self.reduced = model, self.structure.reduced
        may_go_on = depth is Depth.FIXPOINT and not (is_literal or model.is_split or model.cones)
        if may_go_on and is_promising(self.reduced, settings.polish):
            found = Fixpoint(self.reduced, must_stop)
            if found.conflict:
                self.conflict = self.restore(found.conflict, as_ray=True)
            if found.reduced is not None:
                self.fixpoint, self.reduced = found, found.reduced

    def reduce(self, point: Point) -> Point:
        """A starting point of the original model as one of the reduced model, within its domain."""
        point = self.structure.reduce(point)
        return self.fixpoint.reduce(point) if self.fixpoint else point

    def restore(self, point: Point, *, as_ray: bool = False) -> Point:
        """A point of the reduced model as one of the original; as a ray, (y, z) is Farkas's."""
        if self.fixpoint:
            point = self.fixpoint.restore(point, as_ray)
        return self.structure.restore(point, as_ray)

    def restore_variables(self, x: Vector) -> Vector:
        return self.restore(self.reduced.origin()._replace(x=x)).x

    def restore_direction(self, direction: Vector) -> Vector:
        return self.restore(self.reduced.origin()._replace(x=direction), as_ray=True).x
