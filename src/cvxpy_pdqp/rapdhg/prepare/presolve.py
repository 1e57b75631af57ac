"""Presolve and its inverse.

The rules of `layout` read the matrix as it is stored, and hold for other costs and limits too.
Those of `fixpoint` then change a linked copy, which takes four times the memory, and hold only for
the present numbers. So do those of `squares` and `tall_cones`, which come between the two.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import TYPE_CHECKING, Any

from ..linalg.arrays import Vector
from ..model import Model, Point
from ..settings import Settings
from .fixpoint.reduction import Fixpoint, is_promising
from .structure import Structure

if TYPE_CHECKING:
    from .squares import Squares


class Depth(IntEnum):
    """How far presolve goes."""

    BOUNDS = 0  # every variable stays, and no entry changes
    LASTING = 1  # all rules that survive an update
    FIXPOINT = 2


class Presolved:
    """A model and its reduced form. `before` is that of earlier data, whose matrices may serve.

    Attributes:
        squares: The reduction of least squares by `norm`, if it applies.
        conflict: A Farkas ray that was found on the way to the fixpoint.
    """

    squares: "Squares | None" = None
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
        self._later: list[Any] = []
        if depth < Depth.FIXPOINT or is_literal or model.is_split:
            return
        if model.cones:
            self._reduce_cones(settings.polish)
        if not self.reduced.cones and is_promising(self.reduced, settings.polish):
            found = Fixpoint(self.reduced, must_stop)
            if found.conflict:
                self.conflict = self.restore(found.conflict, as_ray=True)
            if found.reduced is not None:
                self.reduced = found.reduced
                self._later.append(found)

    def _reduce_cones(self, may_factorise: bool) -> None:
        from . import squares, tall_cones

        if found := squares.squares_in(self.reduced):
            self.squares, structure = found, Structure(found.reduced, False, True)
            self._later, self.reduced = [found, structure], structure.reduced
        if (
            self.reduced.cones
            and may_factorise
            and (tall := tall_cones.tall_cones_in(self.reduced))
        ):
            self._later, self.reduced = [*self._later, tall], tall.reduced

    @property
    def rests_on_numbers(self) -> bool:
        """Whether it has made reductions that would not survive an update."""
        return bool(self._later)

    def reduce(self, point: Point) -> Point:
        """A starting point of the original model as one of the reduced model, within its domain."""
        for step in (self.structure, *self._later):
            point = step.reduce(point)
        return point

    def restore(self, point: Point, *, as_ray: bool = False) -> Point:
        """A point of the reduced model as one of the original; as a ray, (y, z) is Farkas's."""
        for step in reversed(self._later):
            point = step.restore(point, as_ray)
        return self.structure.restore(point, as_ray)

    def restore_variables(self, x: Vector) -> Vector:
        return self.restore(self.reduced.origin()._replace(x=x)).x

    def restore_direction(self, direction: Vector) -> Vector:
        return self.restore(self.reduced.origin()._replace(x=direction), as_ray=True).x
