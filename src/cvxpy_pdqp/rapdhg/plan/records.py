"""What the plan asks for, and what it is told."""

import math
from enum import Enum, IntEnum, auto
from typing import NamedTuple


class Method(IntEnum):
    """What a stage does."""

    # Each of these begins a task: it prepares a model, which the later stages work on.
    PRESOLVE = auto()  # the user's model
    SKIP_PRESOLVE = auto()  # the same model, without the reductions that depend on its numbers
    RESTORE_LIMITS = auto()  # the same model, with the loose limits that an answer has broken
    RESTORE_ALL_LIMITS = auto()
    DROP_OBJECTIVE = auto()  # the constraints alone: a ray or a far point needs a feasible one
    DROP_RESIDUE = auto()  # zeros in the place of 0.1 + 0.2 − 0.3
    MEND_LIMITS = auto()  # the limits that a slight conflict misses, moved to a point near them
    REBALANCE = auto()  # the same constraints, with each cone turned so that its entries are alike
    CENTRE_SHIFT = auto()  # the shift that made Q convex, as a proximal term around the optimum
    MOVE_TO_GPU = auto()  # the same model, from the point that the CPU has reached

    # These need only products.
    SEEK_GPU = auto()
    SEEK_BALANCE = auto()
    RAPDHG = auto()
    SEMISMOOTH = auto()
    SEEK_CONFLICT = auto()  # rAPDHG on the constraints alone, as seen from the best point

    # These factorise.
    ORDERING = auto()  # of the Newton system, which tells what a factor would cost
    DUAL_ACTIVE_SET = auto()
    SIMPLEX = auto()
    INTERIOR = auto()
    ACTIVE_SET = auto()
    CROSSOVER = auto()
    PHASE_ONE = auto()  # pivots on the constraints alone, which show a conflict exactly
    SEEK_RAY = auto()  # pivots on the directions that no limit stops, which show a descent exactly
    RECENTRE = auto()  # move the origin to the best point, for iterative refinement
    ELASTIC = auto()  # find a point that is as nearly feasible as a slight conflict allows


BEGINNINGS = frozenset(method for method in Method if method <= Method.MOVE_TO_GPU)


class Finding(IntEnum):
    """What a task has shown so far. From `NOTHING` to `VERTEX`, more is better."""

    SLIGHT_CONFLICT = auto()  # it is not yet known whether rounding explains it
    NOTHING = auto()
    NEAR = auto()  # a point with small residuals, which fails the test
    PASSED = auto()  # a point that passes the test
    ACCURATE = auto()  # one that would pass at a thousandth of the tolerance
    STRAINED_VERTEX = auto()  # a vertex that passes, but misses a constraint by more than rounding
    VERTEX = auto()  # a vertex that passes

    # Each of these ends the task.
    CONFLICT = auto()
    DESCENT = auto()
    BROKEN_LIMIT = auto()
    RESIDUE = auto()
    ROUNDED_DATA = auto()


class End(Enum):
    """Why a stage returned."""

    PAUSED = auto()  # it has more to give
    FINISHED = auto()
    STARVED = auto()  # its budget was too small for one step, so it has shown nothing


class Warmth(Enum):
    """Where the starting point is from."""

    COLD = auto()
    CALLER = auto()
    LAST_SOLUTION = auto()


class Stage(NamedTuple):
    """One method, with its budget. Work is in sparse multiply-adds.

    Attributes:
        goal: It returns as soon as the task's finding is this good.
        budget: The work that it may do. That of the simplex method and the ordering is a total.
        trial: The work after which a simplex method must forecast that it stays within its budget.
        aim: The relative error from which the interior-point method offers its points.
        ambiguity: That method pauses for a polish if its active set is less clear than this.
    """

    method: Method
    goal: Finding = Finding.PASSED
    budget: float = math.inf
    trial: float = math.inf
    aim: float = 0.0
    ambiguity: float = math.inf


class Counts(NamedTuple):
    """What is known of a task's model after presolve.

    Attributes:
        is_reduced: Whether presolve has made reductions that `SKIP_PRESOLVE` leaves out.
        factor_cost: Infinite until the ordering has found a way.
        solve_cost: That of a Newton step, without its factorisation.
        ordering_work: What the ordering has cost; infinite once it is complete.
        has_factor: Whether an earlier solve has left one.
        may_be_definite: Whether Q curves every variable.
        has_short_rows: Whether the iteration is on a sparse copy, and so at its fastest.
    """

    variables: int
    rows: int
    is_linear: bool
    has_inequalities: bool
    is_reduced: bool
    warmth: Warmth
    iteration_cost: float
    factor_cost: float
    solve_cost: float
    ordering_work: float
    has_factor: bool
    has_short_rows: bool = False
    may_move_to_gpu: bool = False
    has_cones: bool = False
    may_be_definite: bool = True


class Attempt(NamedTuple):
    """A stage that has run, and the state of its task afterwards.

    Attributes:
        steps: The stage's Newton steps, or its iterations of rAPDHG. An iteration on a working set
            counts by its share of a whole one's cost, here and in the forecast.
        forecast: The iterations that rAPDHG would still need, at its recent rate.
        error: The relative error of rAPDHG's point.
        is_taken_for_zero: Whether a point has passed with an objective that has too few right
            digits, as only an optimum of zero may.
        is_pulled_by_shift: Whether a point has passed that would fail with the user's own Q.
        hidden_conflict: The largest conflict that a point which has passed on a far limit may hide,
            relative to the limits that x = 0 breaks.
    """

    stage: Stage
    counts: Counts
    finding: Finding = Finding.NOTHING
    end: End = End.FINISHED
    steps: int = 0
    forecast: float = math.inf
    error: float = math.inf
    is_taken_for_zero: bool = False
    is_pulled_by_shift: bool = False
    hidden_conflict: float = 0.0
