"""The entry points: `solve`, and `Solver` for a problem that is solved again and again.

A problem is checked and prepared; `strategy` steps the methods; and `verify` decides the status.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from .backends.protocol import DeviceMemoryError
from .candidates import residue
from .candidates.pool import Outcome, for_users_Q, with_feasibility
from .gradients import Adjoint, Gradients, adjoint_at, dense_parts, gradients_of
from .kkt.system import NewtonSystem
from .linalg.arrays import Mask, Matrix, Vector
from .linalg.inputs import as_vector
from .linalg.ranks import ALONE, Ranks
from .methods.protocol import Progress
from .methods.rapdhg.driver import Driver
from .methods.rapdhg.steps import initial_weight
from .prepare import loose
from .prepare.convexity import ConvexityTest, require_no_saddle
from .prepare.setup import Setup
from .problem import Model, Point, QuadraticProgram, as_model
from .report.monitor import VERIFIED, Monitor
from .result import MESSAGES, Result, Status
from .settings import SETUP_OPTIONS, Settings, settings_from
from .strategy import Strategy, run
from .verify.residuals import residuals_from
from .verify.sums import recompute_residuals

# After so many solves that broke a loose limit, all of them come back.
_RELAXED_SOLVES = 3
# A set-up is finished if it takes only so many seconds beyond the time limit.
_GRACE = 0.1
_FINISHED = Status.OPTIMAL, Status.OPTIMAL_INACCURATE, Status.UNBOUNDED


def solve(
    problem: QuadraticProgram,
    settings: Settings | None = None,
    *,
    x0: Any = None,
    y0: Any = None,
    comm: Any = None,
    **options: Any,
) -> Result:
    """Minimise ½x'Qx + c'x subject to Ax ≤ b and lb ≤ x ≤ ub, by rAPDHG.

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
    return Solver(problem, settings, comm=comm, **options).solve(x0=x0, y0=y0)


class Solver:
    """A `QuadraticProgram` kept ready for re-solves. The arguments are those of `solve`.

    It keeps the scaling, the norms, the buffers, the symbolic factorisation, and the last
    solution with its primal weight and active set. Use it from one thread at a time.

    Attributes:
        settings: The options that it was made with.
    """

    # Re-solves gain more from a set-up that lasts than from a presolve to the fixpoint.
    _is_as_given = True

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
        self._weight: float | None = None
        self._answer: Result | None = None  # to the problem as it stands
        self._is_halted: Callable[[], bool] = bool
        self._may_use_gpu = True
        with ranks.together(), np.errstate(all="ignore"):
            self.settings = self._checked_settings(options, settings)
            model = as_model(problem).replaced(rows=ranks.rows, columns=ranks.columns)
            self._dense = dense_parts(Q=problem.Q, A=problem.A)
            self._model, self._is_ready = model, False
            self._prepare(self._deadline(began))
        self._setup_time = perf_counter() - began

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
            model, must_stop = self._model.updated(**parts), self._deadline(began)
            try:
                model = self._checked(model, Q is not None, must_stop)
                self._is_as_given = False
                if self._is_ready:
                    with self._setup.backend.in_use():  # so as to stay on its device
                        self._load(model, loose.loose_limits(model) & ~self._needed, must_stop)
            except TimeoutError:
                self._is_ready = False
            self._model = model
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
            if not settings.shares_setup(self.settings):
                names = ", ".join(SETUP_OPTIONS)
                raise ValueError(f"{names} can only be set when the Solver is made")
            start = self._start(x0, y0)
            self._ranks.require_same(x0=start and start.x)
            limits = self._setup_time, self._is_halted
            monitor = Monitor(settings, self._ranks, self._model.offset, *limits)
            result = None
            try:
                if self._is_ready or self._prepare(monitor.out_of_time):
                    reduced, backend = self._setup.scaled.model, self._setup.backend
                    monitor.open(self._model, reduced, backend.description)
                    result = self._solve_with_needed_limits(start, settings, monitor)
                else:
                    result = self._unstarted(start, monitor)
            finally:
                monitor.close(result)
        self._setup_time, self._answer = 0.0, result
        if result.status in (Status.INFEASIBLE, Status.UNBOUNDED, Status.NUMERICAL_ERROR):
            self._last, self._weight = None, None
        else:
            self._last = Point(result.x.copy(), result.y.copy(), result.z.copy())
        return result

    def backward(self, dx: Any, dy: Any = None) -> Gradients:
        """The gradients of a loss in Q, c, A, b, lb and ub, given those in x and in y.

        They are those at the last solution.

        Raises:
            ValueError: An argument is invalid, or the problem as it stands has not been solved.
        """
        if self._ranks.size > 1:
            raise ValueError("backward cannot be combined with comm")
        if not self._answer or self._answer.status != Status.OPTIMAL or self._last is None:
            raise ValueError("backward needs an optimal solve, with no update since; call solve")
        model, solution = self._model, self._last
        dy = np.zeros(model.m) if dy is None else as_vector("dy", dy, model.m)
        adjoint = self._adjoint(solution, as_vector("dx", dx, model.n), dy)
        return gradients_of(model, self._dense, solution, adjoint)

    def _adjoint(self, solution: Point, dx: Vector, dy: Vector) -> Adjoint:
        with self._setup.backend.in_use(), np.errstate(all="ignore"):
            if self._setup.backend.is_released:
                self._set_up(self._relaxed)
            return adjoint_at(solution, dx, dy, self._setup, self._system, self.settings)

    def _solved(self) -> tuple[Model, Result]:
        """For `explain`."""
        if self._ranks.size > 1:
            raise ValueError("explain cannot be combined with comm")
        if self._answer is None:
            raise ValueError("the problem as it stands has not been solved; call solve first")
        return self._model, self._answer

    def _begin_afresh(self) -> None:
        """For a layer: the next solve is cold."""
        self._last, self._weight = None, None

    def _checked_settings(self, options: dict[str, Any], base: Settings | None) -> Settings:
        settings = settings_from(options, base)
        if self._ranks.size == 1:
            return settings
        self._ranks.require_same(**vars(replace(settings, callback=None)))
        if settings.linear_solver == "direct":
            raise ValueError(
                "linear_solver='direct' cannot be combined with comm: no rank has all rows"
            )
        return replace(settings, linear_solver="cg")

    def _deadline(self, began: float) -> Callable[[], bool]:
        """Whether the time is up. Ranks would disagree on that, so their set-up is never cut."""
        limit = self.settings.time_limit
        if limit is None or self._ranks.size > 1:
            return bool
        return lambda: perf_counter() - began > limit + _GRACE

    def _prepare(self, must_stop: Callable[[], bool]) -> bool:
        """False if the time ran out. The next solve then begins it again."""
        must_stop = must_stop if self._ranks.size == 1 else bool
        try:
            self._model = self._checked(self._model, True, must_stop)
            self._loose = loose.loose_limits(self._model)
            self._needed = np.zeros_like(self._loose)
            self._set_up(self._relaxed, must_stop)
            self._is_ready = True
        except TimeoutError:
            pass
        return self._is_ready

    def _checked(self, model: Model, has_new_Q: bool, must_stop: Callable[[], bool]) -> Model:
        self._ranks.require_same(Q=model.Q, c=model.c, lb=model.lb, ub=model.ub)
        if has_new_Q:
            may_factorise = self.settings.polish and self._ranks.size == 1
            test = ConvexityTest(self.settings.threads, may_factorise, must_stop)
            model = test.convex_model(model)
        self._ranks.gather(None)  # nothing may change until every rank has accepted its part
        return model

    @property
    def _relaxed(self) -> Model:
        return loose.without(self._model, self._loose)

    def _load(self, model: Model, left_out: Mask, must_stop: Callable[[], bool] = bool) -> None:
        """Keep of the set-up what still fits."""
        relaxed = loose.without(model, left_out)
        try:
            is_kept = self._setup.update(relaxed)
        except DeviceMemoryError:
            is_kept = False
        if is_kept:
            self._system.take_values(self._setup.scaled)
        else:
            self._setup.backend.release()
            self._set_up(relaxed, must_stop)
        self._model, self._loose = model, left_out

    def _set_up(self, model: Model, must_stop: Callable[[], bool] = bool) -> None:
        options = self._is_as_given, must_stop
        try:
            self._setup = Setup(model, self.settings, self._may_use_gpu, *options)
        except DeviceMemoryError as error:
            self._leave_gpu(error)
            self._setup = Setup(model, self.settings, False, *options)
        self._system = NewtonSystem(self._setup.scaled, self.settings.threads)
        self._weight = None

    def _leave_gpu(self, error: DeviceMemoryError) -> None:
        if self.settings.backend != "auto":
            raise error
        self._may_use_gpu = False
        warnings.warn(f"PDQP goes on with the CPU, since {error}", stacklevel=4)

    def _start(self, x0: Any, y0: Any) -> Point | None:
        """The starting point in the user's model, if there is one."""
        if x0 is None and y0 is None:
            return self._last
        n, m = self._model.n, self._model.m
        x = np.zeros(n) if x0 is None else as_vector("x0", x0, n)
        return Point(x, np.zeros(m) if y0 is None else as_vector("y0", y0, m), np.zeros(n))

    def _solve_with_needed_limits(
        self, given: Point | None, settings: Settings, monitor: Monitor
    ) -> Result:
        """Again with the loose limits that the answer breaks, until it breaks none."""
        model, rows, earlier = self._model, self._model.rows, []
        while True:
            result = self._solve_on_a_backend(given, settings, monitor)
            if not rows.any(self._loose) or result.status == Status.INFEASIBLE:
                break
            broken = loose.broken_by(model, self._loose, result.x, result.ray)
            if not rows.any(broken) or result.status not in _FINISHED:
                break
            earlier.append(result)
            monitor.earlier_iterations += result.iterations
            settings = replace(settings, max_iter=settings.max_iter - result.iterations)
            self._needed |= broken if len(earlier) < _RELAXED_SOLVES else self._loose
            with self._setup.backend.in_use():
                self._load(model, self._loose & ~self._needed)
            given, self._weight = None, None
        if not earlier:
            return result
        iterations = sum(each.iterations for each in (*earlier, result))
        restarts = sum(each.restarts for each in (*earlier, result))
        return replace(result, iterations=iterations, restarts=restarts)

    def _solve_on_a_backend(
        self, given: Point | None, settings: Settings, monitor: Monitor
    ) -> Result:
        """Again on the CPU, if the GPU runs out of memory."""
        while True:
            if self._setup.backend.is_released:
                with self._setup.backend.in_use():
                    self._set_up(self._relaxed)
            try:
                # Overflow is looked for where it matters, and ends in a status.
                with self._setup.backend.in_use(), np.errstate(all="ignore"):
                    return self._solve(given, settings, monitor)
            except DeviceMemoryError as error:
                self._leave_gpu(error)

    def _solve(self, given: Point | None, settings: Settings, monitor: Monitor) -> Result:
        setup, model, scaled = self._setup, self._setup.presolved.original, self._setup.scaled
        backend, weight = setup.backend, self._weight or initial_weight(scaled)
        shift = scaled.model.offset - model.offset
        residuals = partial(residuals_from, largest_limit=model.largest_limit, shift=shift)
        rescalings = setup.rescalings() if settings.scaling == "balanced" else None
        driver = Driver(
            backend, setup.norms, rescalings, model.columns, residuals, settings, weight
        )
        start = setup.presolved.reduce(given or model.origin())
        warmth = (
            "nowhere" if given is None else "last solution" if given is self._last else "caller"
        )
        strategy = Strategy(setup, self._system, driver, start, warmth, settings, monitor)
        candidates = strategy.candidates
        outcome = candidates.plain_conflict() or run(strategy, candidates, monitor)

        aside = partial(self._solve_aside, settings, driver, monitor)
        if cleaned := residue.cleaned_model(model, outcome):
            outcome = residue.better_outcome(model, outcome, aside(cleaned), settings)
        if outcome.ray is not None:
            found = aside(replace(model, Q=Matrix((model.n, model.n)), c=np.zeros(model.n)))
            is_spent = driver.iterations >= settings.max_iter
            limit = Status.ITERATION_LIMIT if is_spent else Status.TIME_LIMIT
            outcome = with_feasibility(outcome, found, limit)
        elif outcome.polished and outcome.residuals is not None:
            answer = Progress(outcome.residuals, driver.weight)
            monitor.check(driver.iterations, answer, VERIFIED)
        self._weight = driver.weight
        require_no_saddle(model.Q, outcome.point.x)
        return self._result(for_users_Q(model, outcome), monitor, driver)

    def _unstarted(self, given: Point | None, monitor: Monitor) -> Result:
        model = self._model
        x, y, z = given or model.origin()
        point = Point(np.minimum(np.maximum(x, model.lb), model.ub), y, z)
        residuals = recompute_residuals(model, point)
        objective = residuals.primal_objective + model.offset
        return self._result(Outcome(Status.TIME_LIMIT, point, residuals, objective), monitor, None)

    def _solve_aside(
        self, settings: Settings, driver: Driver, monitor: Monitor, model: Model
    ) -> Result:
        """Solve a related model, quietly and within what is left of the limits."""
        left = {
            "max_iter": settings.max_iter - driver.iterations,
            "time_limit": monitor.seconds_left,
        }
        quiet = replace(settings, verbose=False, progress=False, callback=None)
        solver = Solver(model, quiet, comm=self._ranks, **left)
        solver._is_halted = self._is_halted
        found = solver.solve()
        driver.iterations += found.iterations
        return found

    def _result(self, outcome: Outcome, monitor: Monitor, driver: Driver | None) -> Result:
        residuals, (x, y, z) = outcome.residuals, outcome.point
        primal, dual, gap = residuals.relative if residuals else (math.nan,) * 3
        unattained = {Status.INFEASIBLE: math.inf, Status.UNBOUNDED: -math.inf}
        return Result(
            status=outcome.status,
            message=MESSAGES[outcome.status] + (f" ({outcome.message})" if outcome.message else ""),
            x=x,
            y=y,
            z=self._model.columns.shared(z),
            ray=outcome.ray,
            objective=unattained.get(outcome.status, outcome.objective),
            objective_error=outcome.objective_error,
            is_vertex=outcome.is_vertex,
            primal_residual=primal,
            dual_residual=dual,
            gap=gap,
            iterations=driver.iterations if driver else 0,
            restarts=driver.restarts if driver else 0,
            newton_steps=monitor.newton_steps,
            polished=outcome.polished,
            setup_time=self._setup_time,
            solve_time=monitor.seconds - self._setup_time,
            backend=self._setup.backend.name if driver else "native",
            history=tuple(monitor.history),
        )


class MemberSolver(Solver):
    """For the members of a batch, which have been checked. Once it is halted, its time is up."""

    _is_as_given = False

    def __init__(self, model: Model, settings: Settings, is_halted: Callable[[], bool]) -> None:
        super().__init__(model, settings)
        self._is_halted = is_halted

    def take(self, model: Model, *, is_near: bool) -> None:
        """`is_near` says that the last solution is a good start."""
        began = perf_counter()
        with self._setup.backend.in_use():
            self._load(model, loose.loose_limits(model) & ~self._needed)
        if not is_near:  # the dense pivots need no start from the iteration
            self._last = model.origin() if self._system.has_dense_form else None
        self._setup_time = perf_counter() - began

    def _checked(self, model: Model, has_new_Q: bool, must_stop: Callable[[], bool]) -> Model:
        return model

    def _deadline(self, began: float) -> Callable[[], bool]:
        return bool


def _ranks_of(comm: Any) -> Ranks:
    if comm is None or isinstance(comm, Ranks):
        return comm or ALONE
    from .linalg.mpi import MpiRanks

    return MpiRanks(comm)
