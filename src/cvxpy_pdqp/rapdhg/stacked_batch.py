"""A layer's batch, solved and differentiated stack by stack."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .kkt.linearised import IllConditionedError
from .linalg.arrays import Indices, Vector, are_equal
from .linalg.blas import single_threaded_blas
from .linalg.machine import allowed_cores
from .linalg.team import map_in_team
from .linalg.vector_kernels import is_near
from .model import Model, Point
from .prepare.convexity import NotConvexError
from .result import Result, Status
from .settings import Settings
from .solver import Solver
from .stack import Members


class Failure(NamedTuple):
    """`cause` ends a sentence that begins with the member."""

    member: int
    cause: str
    is_invalid: bool = False


class Stack:
    """A `Solver` that is kept from call to call. `members` are those that it has now."""

    def __init__(self) -> None:
        self.solver: Solver | None = None
        self.members: Members | None = None

    def solve(self, members: Members, settings: Settings) -> tuple[Model, Result]:
        before, self.members = self.members, None
        is_kept = before is not None and before.size == members.size
        if self.solver and before and is_kept and settings.shares_setup(self.solver.settings):
            old, new = before.values, members.values
            changed = [name for name in new if not are_equal(new[name], old[name])]
            self.solver.update(**{name: members.part(name) for name in changed})
            if not all(is_near(new[name].flatten(), old[name].flatten()) for name in changed):
                self.solver._begin_afresh()
        else:
            self.solver = Solver(members.model(), settings)
        self.solver.solve(settings)
        self.members = members
        return self.solver._solved()


class _Pass(NamedTuple):
    """One solve of a stack."""

    places: Indices
    members: Members
    model: Model
    point: Point
    stack: Stack


class StackedBatch:
    """Solves the members of a batch, with stacks that it borrows from `idle`.

    Attributes:
        x, y: A row for each member; NaN for one of the `failures`.
        inaccurate: The members whose status is optimal_inaccurate.
    """

    def __init__(self, members: Members, settings: Settings, idle: deque[Stack]) -> None:
        (m, n), self._members = members.A.shape, members
        self.x, self.y = np.full((members.size, n), np.nan), np.full((members.size, m), np.nan)
        self.inaccurate: list[Failure] = []
        is_valid = members.are_valid()
        cause, valid = "has data that are not finite", np.flatnonzero(is_valid)
        self.failures = [Failure(k, cause, True) for k in np.flatnonzero(~is_valid).tolist()]
        groups = [valid[each] for each in members.at(valid).groups()]
        self._threads = settings.threads or allowed_cores(len(groups))
        self._settings = replace(settings, threads=1) if len(groups) > 1 else settings
        stacks = [idle.popleft() if idle else Stack() for _ in groups]
        with single_threaded_blas():
            work = list(zip(stacks, groups, strict=True))
            solved = map_in_team(self._threads, lambda each: self._solved(*each), work)
        idle.extendleft(stacks[::-1])
        self._passes = [each for group in solved for each in group]

    def adjoint(self, dx: Vector, dy: Vector) -> tuple[Vector, Vector, list[Failure]]:
        """u and v, which are zero for a member that has failed, and the members that have none."""
        u, v, failures = np.zeros_like(self.x), np.zeros_like(self.y), list[Failure]()

        def differentiate(solved: _Pass) -> None:
            """On the factor of the solve, unless a later call has taken the solver."""
            places, members, model, point, stack = solved
            solver = stack.solver if stack.members is members else None
            of_x, of_y, _ = members.stacked(dx[places], dy[places], dx[:0])
            try:
                found = (solver or Solver(model, self._settings))._adjoint(point, of_x, of_y)
                u[places], v[places], _ = members.unstacked(found)
            except IllConditionedError as error:
                if places.size == 1:
                    failures.append(Failure(places.item(), f"has no gradient: {error}"))
                for half in np.array_split(places, 2) if places.size > 1 else ():
                    differentiate(self._part(half))

        with single_threaded_blas():
            map_in_team(self._threads, differentiate, self._passes)
        return u, v, failures

    def _part(self, places: Indices) -> _Pass:
        members = self._members.at(places)
        point = members.stacked(self.x[places], self.y[places], np.zeros_like(self.x[places]))
        return _Pass(places, members, members.model(), point, Stack())

    def _solved(self, stack: Stack, places: Indices) -> list[_Pass]:
        """A stack that fails is halved, until each member that fails stands alone."""
        members, member = self._members.at(places), places.item(0)
        try:
            model, result = stack.solve(members, self._settings)
            failure = Failure(member, f"is {result.status}: {result.message}")
            if places.size == 1 and result.status == Status.OPTIMAL_INACCURATE:
                self.inaccurate.append(failure)
            if result.status == Status.OPTIMAL or failure in self.inaccurate:
                point = Point(result.x, result.y, result.z)
                self.x[places], self.y[places], _ = members.unstacked(point)
                return [_Pass(places, members, model, point, stack)]
        except NotConvexError as error:
            failure = Failure(member, f"is not convex: {error}", True)
        if places.size == 1:
            self.failures.append(failure)
            return []
        return [each for half in np.array_split(places, 2) for each in self._solved(Stack(), half)]
