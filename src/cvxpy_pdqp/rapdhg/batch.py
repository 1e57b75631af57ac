"""Many problems of the same shape.

The members are cut into runs, each with a solver of its own. So an answer does not depend on the
thread that found it, nor on how many there are.
"""

from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import pairwise
from threading import Event
from typing import Any

import numpy as np
import scipy.sparse as sp

from .backends import GPU_NONZEROS
from .early_exit import EarlyExit
from .gradients import Adjoint, Gradients, gradients_of
from .linalg.arrays import Indices, Vector
from .linalg.blas import single_threaded_blas
from .linalg.csr import same_pattern
from .linalg.inputs import as_real, dense_parts
from .linalg.machine import allowed_cores
from .linalg.team import map_in_team
from .linalg.vector_kernels import is_near
from .model import Model, Point, as_model
from .plan.rules import may_leave_early
from .prepare.convexity import ConvexityTest
from .problem import QuadraticProgram
from .result import Result, Status
from .settings import Settings, settings_from
from .solver import MemberSolver, Solver
from .stack import Members

Member = dict[str, Any]

_MATRICES = {"Q", "A"}
# The most members that share one set-up.
_LONGEST_RUN = 50
# A batch is cut into at least this many runs where it can be, so that threads can share them.
_FEWEST_RUNS = 8
# With fewer nonzeros, rows and variables, threads would mostly wait for the GIL.
_WORTH_THREADS = 10_000


def solve_batch(
    problem: QuadraticProgram,
    *,
    Q: Any = None,
    c: Any = None,
    A: Any = None,
    b: Any = None,
    lb: Any = None,
    ub: Any = None,
    **options: Any,
) -> "Batch":
    """Solve a problem for each member of a batch.

    Args:
        problem: The data. They are never changed.
        Q: An array with a leading axis, a list of sparse matrices, or one matrix for all members.
            Members share most where their matrices have one pattern. None keeps the problem's own.
        c: A matrix with a row for each member, or one vector for all. None keeps the problem's own.
        A: As for `Q`.
        b: As for `c`.
        lb: As for `c`.
        ub: As for `c`.
        **options: Any field of `Settings`. Limits hold for each member, `threads` is the number of
            cores to use, and `progress` counts the members.

    Returns:
        A list of each member's `Result`, which also has `backward`.

    Raises:
        ValueError: An option or an array is invalid, or Q is not positive semidefinite.
    """
    settings, given = settings_from(options), {"c": c, "b": b, "lb": lb, "ub": ub}
    given = {name: as_real(name, value) for name, value in given.items() if value is not None}
    given |= {name: _stacked(name, each) for name, each in (("Q", Q), ("A", A)) if each is not None}
    if isinstance(problem, QuadraticProgram):  # it need not have a part that the batch brings
        problem = _completed(problem, given)
    model, members = _checked(as_model(problem), given, settings)
    matrices = {name: given.get(name, getattr(problem, name)) for name in _MATRICES}
    dense = dense_parts(
        **{k: v[0] if isinstance(v, list) and v else v for k, v in matrices.items()}
    )
    batch = Batch(model, members, dense, settings)
    if not members:
        return batch
    with closing(_solve_runs(model, members, replace(settings, progress=False))) as solved:
        results: Iterable[Result] = (result for run in solved for result in run)
        if settings.progress:
            from tqdm.auto import tqdm

            results = tqdm(results, "PDQP", len(members), unit="problem")
        batch.extend(results)
    return batch


class Batch(list[Result]):
    """A pickle or a copy of it is a plain list."""

    def __init__(
        self, model: Model, members: list[Member], dense: set[str], settings: Settings
    ) -> None:
        self._model, self._members, self._dense, self._settings = model, members, dense, settings

    def __reduce_ex__(self, _: Any) -> tuple[type, tuple[list[Result]]]:
        return list, (list(self),)

    def backward(self, dx: Any, dy: Any = None) -> list[Gradients]:
        """The gradients of each member, as in `Solver.backward`. `dx` and `dy` have a row each.

        Raises:
            ValueError: An argument is invalid, or a member is not optimal.
        """
        count, model = len(self._members), self._model
        for place, result in enumerate(self):
            if result.status != Status.OPTIMAL:
                raise ValueError(
                    f"backward needs optimal solves; member {place} is {result.status}"
                )
        dx, dy = as_real("dx", dx), np.zeros((count, model.m)) if dy is None else as_real("dy", dy)
        for name, array, size in (("dx", dx, model.n), ("dy", dy, model.m)):
            if array.shape != (count, size) or not np.isfinite(array).all():
                raise ValueError(f"{name} must be finite, with the shape ({count}, {size})")
        models = [model.replaced(**member) for member in self._members]
        points = [Point(result.x, result.y, result.z) for result in self]

        def adjoints(places: Indices) -> list[tuple[int, Adjoint]]:
            """A degenerate stack is halved, to find the members that are."""
            members = _members_of([models[place] for place in places])
            point = members.stacked(*map(np.array, zip(*(points[k] for k in places), strict=True)))
            of_x, of_y, _ = members.stacked(dx[places], dy[places], dx[:0])
            found = Solver(members.model(), settings)._adjoint(point, of_x, of_y)
            if found.degenerate and places.size > 1:
                return [each for half in np.array_split(places, 2) for each in adjoints(half)]
            parts = zip(places.tolist(), *members.unstacked(found), strict=True)
            return [(place, Adjoint(u, v, w, found.degenerate)) for place, u, v, w in parts]

        is_uniform = count and all(
            same_pattern(each.Q, models[0].Q) and same_pattern(each.A, models[0].A)
            for each in (models if _MATRICES & self._members[0].keys() else ())
        )
        groups = _members_of(models).groups() if is_uniform else list(np.arange(count)[:, None])
        threads = self._settings.threads or allowed_cores(len(groups))
        settings = replace(self._settings, threads=1) if len(groups) > 1 else self._settings
        with single_threaded_blas():
            found = dict(each for group in map_in_team(threads, adjoints, groups) for each in group)
        return [gradients_of(models[k], self._dense, points[k], found[k]) for k in range(count)]


def _members_of(models: list[Model]) -> Members:
    """Models of one pattern, as the members of a stack."""
    values: dict[str, Vector] = {
        name: np.array([getattr(each, name) for each in models]) for name in ("c", "b", "lb", "ub")
    }
    values |= {name: np.array([getattr(each, name).data for each in models]) for name in "QA"}
    return Members(models[0].Q, models[0].A, models[0].num_equalities, values, models[0].cones)


def _stacked(name: str, value: Any) -> Any:
    """A list of the members' matrices, or else the one matrix of all."""
    if sp.issparse(value):
        return value
    if isinstance(value, list | tuple) and any(map(sp.issparse, value)):
        return list(value)
    array = as_real(name, value)
    return list(array) if array.ndim > 2 else array


def _completed(problem: QuadraticProgram, given: dict[str, Any]) -> QuadraticProgram:
    missing = [name for name in "cb" if getattr(problem, name) is None and name in given]
    parts: Member = {name: np.zeros(given[name].shape[-1:]) for name in missing}
    if problem.A is None and isinstance(A := given.get("A"), list):
        parts["A"] = A[0] if A else None
    elif problem.A is None:
        parts["A"] = A
    return replace(problem, **parts)


def _checked(model: Model, given: Member, settings: Settings) -> tuple[Model, list[Member]]:
    """The model with the parts that all share, and those of each member."""
    batched = {
        name: part
        for name, part in given.items()
        if (isinstance(part, list) if name in _MATRICES else part.ndim > 1)
    }
    model = model.updated(**{name: given[name] for name in given.keys() - batched.keys()})
    for name, array in batched.items():
        if name not in _MATRICES and array.shape[1:] != (size := getattr(model, name).size,):
            raise ValueError(
                f"{name} must have shape ({size},) or (members, {size}), but has {array.shape}"
            )
    counts = {name: len(array) for name, array in batched.items()}
    if len(set(counts.values())) > 1:
        told = " and ".join(f"{name} has {count}" for name, count in counts.items())
        raise ValueError(f"the batches must have as many members each, but {told}")
    convex_model = ConvexityTest(settings.threads, settings.polish).convex_model
    model = model if "Q" in batched else convex_model(model)
    members, names = [], [*batched, "Q_shift"] if "Q" in batched else batched
    for place in range(max(counts.values(), default=1)):
        try:
            member = model.updated(**{name: array[place] for name, array in batched.items()})
            member = convex_model(member) if "Q" in batched else member
        except ValueError as error:
            raise ValueError(f"in member {place}: {error}") from None
        members.append({name: getattr(member, name) for name in names})
    return model, members


def _solve_runs(
    model: Model, members: list[Member], settings: Settings
) -> Generator[Iterable[Result], None, None]:
    size = model.replaced(**members[0]).nonzeros
    if size >= GPU_NONZEROS or settings.backend == "cupy" or len(members) == 1:
        yield _solve_run(model, settings, bool, members)  # each fills the cores, or a GPU, itself
        return
    length = min(_LONGEST_RUN, -(-len(members) // _FEWEST_RUNS))
    runs = [members[first : first + length] for first in range(0, len(members), length)]
    halted, threads = Event(), settings.threads or allowed_cores(len(runs))
    solve = partial(_solve_run, model, replace(settings, threads=1), halted.is_set)
    is_watched = settings.verbose or settings.callback is not None
    if threads == 1 or is_watched or size + model.n + model.m < _WORTH_THREADS:
        yield from map(solve, runs)
        return
    with single_threaded_blas(), ThreadPoolExecutor(threads) as pool:
        try:
            yield from pool.map(list, map(solve, runs))
        finally:  # Ctrl-C waits for no member
            halted.set()


def _solve_run(
    model: Model, settings: Settings, is_halted: Callable[[], bool], run: list[Member]
) -> Generator[Result, None, None]:
    run = run[(yield from _leave_early(model, settings, run)) :]
    if is_halted() or not run:
        return
    solver = MemberSolver(model.replaced(**run[0]), settings, is_halted)
    yield solver.solve()
    for last, member in pairwise(run):
        if is_halted():
            return
        solver.take(model.replaced(**member), is_near=_is_near(member, last))
        yield solver.solve()


def _leave_early(
    model: Model, settings: Settings, run: list[Member]
) -> Generator[Result, None, int]:
    """Solve the members up to the first that needs a `Solver`. Returns how many there were."""
    early, last = EarlyExit(settings), None
    for place, member in enumerate(run):
        own = model.replaced(**member)
        start = last if place and _is_near(member, run[place - 1]) else None
        with np.errstate(all="ignore"):
            result = may_leave_early(settings, own) and early.solve(own, start, 0.0)
        if not result:
            return place
        last = Point(result.x, result.y, result.z)
        yield result
    return len(run)


def _is_near(member: Member, other: Member) -> bool:
    for name in member.keys() - {"Q_shift"}:
        vector, before = member[name], other[name]
        if name in _MATRICES:
            if not same_pattern(vector, before):
                return False
            vector, before = vector.data, before.data
        if not is_near(vector, before):
            return False
    return True
