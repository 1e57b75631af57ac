"""The entry points: `solve`, and `Solver` for a problem that is solved again and again.

A problem is checked here. `course` runs the stages that `plan` asks for, and `verify` decides the
status.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from .backends.protocol import DeviceMemoryError
from .course import run_course
from .linalg.arrays import Vector
from .linalg.inputs import as_vector, dense_parts
from .linalg.ranks import ALONE, Ranks
from .model import Model, Point, as_model, as_problem
from .plan.records import Warmth
from .plan.rules import may_leave_early
from .prepare.convexity import ConvexityTest
from .prepare.presolve import Depth
from .prepare.setup import Setup
from .problem import QuadraticProgram
from .report.answer import result_of
from .report.monitor import Monitor, set_up_deadline
from .result import Result, Status
from .settings import SETUP_OPTIONS, Settings, settings_from
from .stages.workspace import Workspace
from .verify.verdict import Verdict, verdict_before_set_up

if TYPE_CHECKING:
    from .early_exit import EarlyExit
    from .gradients import Adjoint, Gradients

# With up to this many nonzeros, a chosen algorithm gets the problem as the user wrote it, so that
# its steps can be followed.
_LECTURE_SIZE = 2000


def solve(
    problem: QuadraticProgram,
    settings: Settings | None = None,
    *,
    x0: Any = None,
    y0: Any = None,
    comm: Any = None,
    **options: Any,
) -> Result:
    """Minimise ½x'Qx + c'x subject to Ax ≤ b and lb ≤ x ≤ ub.

    Args:
        problem: The data. They are never changed.
        settings: The options as a record.
        x0: A starting point.
        y0: Starting multipliers of the rows.
        comm: An mpi4py communicator. Each rank then passes its own rows of A and b, with the same
            Q, c and bounds, and gets back x and the multipliers of those rows.
        **options: Any field of `Settings`; these win over `settings`.

    Raises:
        ValueError: An option or an array is invalid, or Q is not positive semidefinite.
    """
    if comm is not None:
        return Solver(problem, settings, comm=comm, **options).solve(x0=x0, y0=y0)
    began, settings = perf_counter(), settings_from(options, settings)
    with np.errstate(all="ignore"):
        return solve_once(as_model(problem, settings.threads), settings, x0, y0, began)


def solve_once(model: Model, settings: Settings, x0: Any, y0: Any, began: float) -> Result:
    """Solve a model that is not kept. Its checks `began` then, and NumPy's warnings must be off."""
    if may_leave_early(settings, model):
        start, checked = _given_start(model, x0, y0), perf_counter() - began
        if result := _early_exit()(settings).solve(model, start, checked):
            return result
    solver = Solver(model, settings)
    solver._setup_time = perf_counter() - began
    return solver.solve(x0=x0, y0=y0)


class Solver:
    """A `QuadraticProgram` kept ready for re-solves. The arguments are those of `solve`.

    It keeps the scaling, the norms, the buffers, the symbolic factorisation, and the last
    solution with its primal weight and active set. Use it from one thread at a time.
    A pickle of it holds the problem, the options and the last solution.

    Attributes:
        settings: The options that it was made with.
    """

    def __init__(
        self,
        problem: QuadraticProgram | Model,
        settings: Settings | None = None,
        *,
        comm: Any = None,
        **options: Any,
    ) -> None:
        began = perf_counter()
        self._ranks = ranks = _ranks_of(comm)
        self._last: Point | None = None
        self._answer: Result | None = None  # to the problem as it stands
        self._is_halted: Callable[[], bool] = bool
        self._sense = 1.0  # a host sets −1 for a maximum, which the log then shows
        with ranks.together(), np.errstate(all="ignore"):
            self.settings = self._checked_settings(options, settings)
            model = as_model(problem, self.settings.threads)
            if ranks is not ALONE:
                model = model.replaced(rows=ranks.rows, columns=ranks.columns)
            if self.settings.split_equalities and model.cones:
                raise ValueError("split_equalities is the paper's form, which has no cones")
            self._dense = (
                set() if isinstance(problem, Model) else dense_parts(Q=problem.Q, A=problem.A)
            )
            must_stop = set_up_deadline(self.settings, self._ranks, began)
            model, self._is_convex = self._checked(model, True, must_stop)
            self._workspace = Workspace(model, self.settings, self._depth(model))
            with suppress(TimeoutError):  # the next solve will begin again
                self._workspace.prepare(must_stop)
        self._setup_time = perf_counter() - began

    def __getstate__(self) -> dict[str, Any]:
        """Only public records are stored. The set-up is made anew when they are loaded."""
        if self._ranks.size > 1:
            raise TypeError("a Solver that has a comm cannot be pickled")
        problem = as_problem(self._model, self._dense)
        last = self._last and tuple(self._last)
        return {"problem": problem, "settings": self.settings, "last": last, "answer": self._answer}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Solver.__init__(self, state["problem"], state["settings"])
        self._last, self._answer = state["last"] and Point(*state["last"]), state["answer"]

    def update(
        self,
        *,
        Q: Any = None,
        c: Any = None,
        A: Any = None,
        b: Any = None,
        lb: Any = None,
        ub: Any = None,
        offset: float | None = None,
    ) -> None:
        """Replace parts of the problem by others of the same shape; None keeps a part.

        Raises:
            ValueError: A part is invalid. The solver then still has its old problem.
            RuntimeError: The GPU that was asked for has too little memory. Likewise.
        """
        began = perf_counter()
        given = {"Q": Q, "c": c, "A": A, "b": b, "lb": lb, "ub": ub, "offset": offset}
        parts = {name: part for name, part in given.items() if part is not None}
        with self._ranks.together(), np.errstate(all="ignore"):
            must_stop = set_up_deadline(self.settings, self._ranks, began)
            needs_test = Q is not None or not self._is_convex
            model, is_convex = self._checked(self._model.updated(**parts), needs_test, must_stop)
            # Re-solves gain more from a set-up that lasts than from a presolve to the fixpoint.
            self._workspace.depth = min(self._workspace.depth, Depth.LASTING)
            self._workspace.update(model, must_stop)
            self._is_convex = is_convex
        self._answer, self._dense = None, (self._dense - parts.keys()) | dense_parts(Q=Q, A=A)
        self._setup_time += perf_counter() - began

    def solve(
        self, settings: Settings | None = None, *, x0: Any = None, y0: Any = None, **options: Any
    ) -> Result:
        """Solve from x0 and y0, or else from the last solution.

        `settings` and `options` hold for this call only. They cannot change what shaped the
        set-up, such as `backend`.
        """
        with self._ranks.together(), np.errstate(all="ignore"):
            settings = self._checked_settings(options, settings or self.settings)
            if settings is not self.settings and not settings.shares_setup(self.settings):
                names = ", ".join(SETUP_OPTIONS)
                raise ValueError(f"{names} can only be set when the Solver is made")
            if settings.algorithm in ("simplex", "active_set") and self._model.cones:
                raise ValueError(
                    f"algorithm={settings.algorithm!r} needs linear constraints, and this problem "
                    "has cones; use 'interior' or 'rapdhg'"
                )
            if settings.algorithm == "simplex" and not self._model.is_linear:
                raise ValueError(
                    "algorithm='simplex' solves only linear programs, and this objective is "
                    "quadratic; use 'active_set' or 'interior'"
                )
            given = _given_start(self._model, x0, y0)
            start = given or self._last
            warmth = Warmth.CALLER if given else Warmth.LAST_SOLUTION if start else Warmth.COLD
            self._ranks.require_same(x0=start and start.x)
            monitor = Monitor(settings, self._ranks, self._setup_time, self._is_halted, self._sense)
            result = None
            try:
                verdict = self._verdict(start, warmth, settings, monitor)
                self._ranks.columns.shared(verdict.point.z)
                backend = self._setup.backend.name if self._workspace.is_ready else "native"
                result = result_of(verdict, monitor, self._setup_time, backend)
            finally:
                monitor.close(result)
        self._setup_time, self._answer = 0.0, result
        if result.status in (Status.INFEASIBLE, Status.UNBOUNDED, Status.NUMERICAL_ERROR):
            self._begin_afresh()
        else:
            self._last = Point(result.x.copy(), result.y.copy(), result.z.copy())
        return result

    def backward(self, dx: Any, dy: Any = None) -> "Gradients":
        """The gradients of a loss in Q, c, A, b, lb and ub, given those in x and in y.

        They are those at the last solution.

        Raises:
            ValueError: An argument is invalid, or the problem as it stands has not been solved.
            ArithmeticError: The gradients are too ill-conditioned to be found in doubles.
        """
        from .gradients import gradients_of

        if self._ranks.size > 1:
            raise ValueError("backward cannot be combined with comm")
        if not self._answer or self._answer.status != Status.OPTIMAL or self._last is None:
            raise ValueError("backward needs an optimal solve, with no update since; call solve")
        model, solution = self._model, self._last
        dy = np.zeros(model.m) if dy is None else as_vector("dy", dy, model.m)
        adjoint = self._adjoint(solution, as_vector("dx", dx, model.n), dy)
        return gradients_of(model, self._dense, solution, adjoint)

    @property
    def _model(self) -> Model:
        return self._workspace.model

    @property
    def _setup(self) -> Setup:
        return self._workspace.setup

    def _adjoint(self, solution: Point, dx: Vector, dy: Vector) -> "Adjoint":
        from .gradients import adjoint_at

        workspace = self._workspace
        while True:
            try:
                with np.errstate(all="ignore"):
                    workspace.prepare(bool)
                    with workspace.in_use():
                        prepared = workspace.setup, workspace.system, self.settings
                        return adjoint_at(solution, dx, dy, *prepared)
            except DeviceMemoryError as error:
                workspace.leave_gpu(error)

    def _solved(self) -> tuple[Model, Result]:
        """For `explain`."""
        if self._ranks.size > 1:
            raise ValueError("explain cannot be combined with comm")
        if self._answer is None:
            raise ValueError("the problem as it stands has not been solved; call solve first")
        return self._model, self._answer

    def _begin_afresh(self) -> None:
        """The next solve is cold."""
        self._last = self._workspace.weight = None

    def _checked_settings(self, options: dict[str, Any], base: Settings | None) -> Settings:
        settings = settings_from(options, base)
        if self._ranks.size == 1:
            return settings
        self._ranks.require_same(**vars(replace(settings, callback=None)))
        if settings.linear_solver == "direct" or settings.algorithm not in ("auto", "rapdhg"):
            name = "linear_solver" if settings.linear_solver == "direct" else "algorithm"
            raise ValueError(
                f"{name}={getattr(settings, name)!r} cannot be combined with comm: "
                "no rank has all rows"
            )
        return replace(settings, linear_solver="cg")

    def _checked(
        self, model: Model, needs_test: bool, must_stop: Callable[[], bool]
    ) -> tuple[Model, bool]:
        """The model with a convex Q, and False if the time ran out before that was certain."""
        if self._ranks.size > 1:
            self._ranks.require_same(Q=model.Q, c=model.c, lb=model.lb, ub=model.ub)
        if needs_test and model.Q_rows.size:
            may_factorise = self.settings.polish and self._ranks.size == 1
            test = ConvexityTest(self.settings.threads, may_factorise, must_stop)
            try:
                model = test.convex_model(model)
            except TimeoutError:
                return model, False
        self._ranks.gather(None)  # nothing may change until every rank has accepted its part
        return model, True

    def _depth(self, model: Model) -> Depth:
        is_taught = self.settings.algorithm != "auto" and model.nonzeros <= _LECTURE_SIZE
        return Depth.BOUNDS if is_taught else Depth.FIXPOINT

    def _verdict(
        self, start: Point | None, warmth: Warmth, settings: Settings, monitor: Monitor
    ) -> Verdict:
        if not self._is_convex:
            model, self._is_convex = self._checked(self._model, True, monitor.must_cut_set_up)
            if not self._is_convex:
                return verdict_before_set_up(model, start)
            self._workspace.update(model, monitor.must_cut_set_up)
        while True:
            try:
                return run_course(self._workspace, start, warmth, settings, monitor)
            except DeviceMemoryError as error:
                self._workspace.leave_gpu(error)


class MemberSolver(Solver):
    """For the members of a batch, which have been checked. Once it is halted, its time is up."""

    def __init__(self, model: Model, settings: Settings, is_halted: Callable[[], bool]) -> None:
        super().__init__(model, settings)
        self._is_halted = is_halted

    def take(self, model: Model, *, is_near: bool) -> None:
        """`is_near` says that the last solution is a good start."""
        began = perf_counter()
        with np.errstate(all="ignore"):
            self._workspace.update(model, set_up_deadline(self.settings, self._ranks, began))
        if not is_near:
            self._last = None
        self._setup_time = perf_counter() - began

    def _checked(
        self, model: Model, needs_test: bool, must_stop: Callable[[], bool]
    ) -> tuple[Model, bool]:
        return model, True

    def _depth(self, model: Model) -> Depth:
        return min(super()._depth(model), Depth.LASTING)


@cache
def _early_exit() -> "type[EarlyExit]":
    """The early exit is imported on first use, since most solves need none of its pivots."""
    from .early_exit import EarlyExit

    return EarlyExit


def _ranks_of(comm: Any) -> Ranks:
    if comm is None or isinstance(comm, Ranks):
        return comm or ALONE
    from .linalg.mpi import MpiRanks

    return MpiRanks(comm)


def _given_start(model: Model, x0: Any, y0: Any) -> Point | None:
    if x0 is None and y0 is None:
        return None
    x = np.zeros(model.n) if x0 is None else as_vector("x0", x0, model.n)
    y = np.zeros(model.m) if y0 is None else as_vector("y0", y0, model.m)
    return Point(x, y, np.zeros(model.n))
