"""What the driver asks of a back-end.

A back-end owns the matrices and the iterates. The driver hands it a table of coefficients for a
block of iterations, and gets back a few scalars about the current and the averaged point. A row
(μ, α, θ, τ, σ, λ) of the table means::

    x_md = (1 − μ)·x̄ + μ·x
    y⁺   = Π((y + σρ·(A(x + θ(x − x⁻)) − b)) / (1 + σρ·p))     low ≤ y ≤ high
    x⁺   = Π(S(x − τδ·(Q·x_md + c + A'y⁺)) / (1 + τδ·q))       lb ≤ x ≤ ub
    x̄⁺   = x̄ + α·(x⁺ − x̄),  and likewise ȳ⁺

δ = d² and ρ = r², with d and r the scales of the variables and of the rows; they are 0 for what is
held. q has the diagonal entries of Q that are taken exactly, and x_md is zero where q is not. An
equality has no limits on y, an inequality has low = 0, and p = 0 for both. Other values stand for a
row with a penalty; see `prepare.penalties`. S moves its argument toward zero by τδ·k, which is the
exact step for a cost k·|x|. With μ = α = 1/β, λ = 0 and k = 0 this is the paper's Algorithm 1. The
rows of a cone share one ρ and have no limits; their Π is on the dual cone.

A row with λ > 0 is a reflected Halpern step, and has θ = 0. x_md is then (1 − μ)·x⁻ + μ·x, and the
primal step takes A'(2y⁺ − y). (x⁺, y⁺) goes to the average's place. It is the point to measure,
since the current one, drawn toward the anchor (x₀, y₀), may leave the bounds::

    x ← λ·x₀ + (1 − λ)·(2x⁺ − x),  and likewise y        x⁻ ← λ·x₀ + (1 − λ)·x_md
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager
from itertools import product
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ..linalg.arrays import Mask, Vector, dot, largest, on_host
from ..linalg.operators import Operator
from ..linalg.spaces import WHOLE
from ..linalg.watch import NO_CONTEXT
from ..model import Model, Point

COEFFICIENTS = ("mixing", "averaging", "extrapolation", "primal_step", "dual_step", "anchoring")

# The layout of a back-end's arrays.
CURRENT, AVERAGE, ANCHOR, BEST = range(4)  # points; the anchor is where the epoch began
COLUMN_FIELDS, ROW_FIELDS = 4, 2
X, ATY, QX, Z = range(COLUMN_FIELDS)  # columns[point, ·, n]
Y, AX = range(ROW_FIELDS)  # rows[point, ·, m]
COST, LOWER, UPPER, EXACT_DIAGONAL, KINK, COLUMN_SCALE, COLUMN_STEP = range(7)  # column_data[·, n]
RIGHT_SIDE, LOW, HIGH, SOFTNESS, ROW_SCALE, ROW_STEP = range(6)  # row_data[·, m]
PREVIOUS, EXTRAPOLATED, MIXED, Q_MIXED = range(4)  # work[·, n]


class BackendUnavailableError(RuntimeError):
    """A back-end cannot run here. The message says why."""


class DeviceMemoryError(BackendUnavailableError):
    """The GPU has too little memory. The back-end has given back what it held."""


class SaddleData(NamedTuple):
    """The vectors of the problem, as the iteration takes it. `softness` is p, and `kink` is k."""

    c: Vector
    lb: Vector
    ub: Vector
    exact_diagonal: Vector
    kink: Vector
    b: Vector
    low: Vector
    high: Vector
    softness: Vector


class Scales(NamedTuple):
    """d and r, and which variables and rows the iteration moves."""

    columns: Vector
    rows: Vector
    moving_columns: Mask
    moving_rows: Mask


class Statistics(NamedTuple):
    """Reductions over one point. Δ is its difference from the anchor, and a candidate for a ray.

    Maxima are in the user's units, squared norms in the scaled space. The multiplier z of a bound
    is the part of −(Qx + c + A'y) that has the bound's sign, provided that x is no farther from
    the bound than from zero: a distant bound would turn a small residual into a large gap. A
    variable with a kink is free, and its z is that part within ±k.

    A row's excess is e = Ax − b − p·y. A positive one counts as a violation by the share of y's
    interval that lies above y, and a negative one by the share below.
    """

    # Over the variables: maxima, then sums.
    stationarity: float  # |Qx + c + A'y + z|
    gradient_size: float  # |Qx|, |c| and |A'y + z|
    bounded_size: float  # |x| where it has a bound
    xQx: float
    cx: float  # c'x + k'|x|
    bound_cost: float  # ub'z⁺ − lb'z⁻
    stationarity_squared: float
    held_stationarity_squared: float  # its part from the variables that are held
    x_distance_squared: float  # Δx
    curvature: float  # Δx'QΔx, without q
    ray_slope: float  # c'Δx + k'|Δx|
    ray_column_error_squared: float  # QΔx, and the part of Δx that leads toward a bound
    farkas_bound_cost: float  # bound_cost of the part of −A'Δy that bounds can take
    farkas_column_error_squared: float  # the rest of A'Δy
    # Over the rows: maxima, then sums.
    violation: float
    row_size: float  # |Ax|
    by: float  # b'y + ½p·y²
    penalty: float  # ½p·y², and e times the end of y's interval on its side, if that is finite
    violation_squared: float
    held_violation_squared: float
    y_distance_squared: float  # Δy
    ray_row_slope: float  # the penalties' part of the slope
    ray_row_error_squared: float  # the part of AΔx that no penalty allows
    farkas_row_cost: float  # b'Δy
    farkas_row_error_squared: float  # the part of Δy that cannot go on for ever


COLUMN_STATISTICS = Statistics._fields.index("violation")
ROW_MAXIMA = 2


class Backend(ABC):
    """The bookkeeping that all back-ends share. A subclass adds the kernels."""

    name: str
    description: str
    xp: ModuleType = np
    space = WHOLE
    A: Operator
    Q: Operator
    iteration_cost: float
    """The cost of an iteration in sparse multiply-adds on one CPU core."""
    moving_share = 1.0
    """What is left of that cost where the back-end skips what is held."""
    is_sorted = False
    """Whether the iteration runs on a copy with short rows, sorted for speed."""
    is_released = False
    # The iteration's arrays, which `load` makes.
    columns: Any = None
    rows: Any = None
    column_data: Any = None
    row_data: Any = None
    work: Any = None
    forces: Any = None  # the multipliers that the primal step takes

    def __init__(self, model: Model) -> None:
        self.Q_nonzeros = model.Q_rows.size
        self.cones = model.cones
        self.first_cone_row = model.first_cone_row
        self.linearises_Q = True
        self._kept: tuple[Any, ...] = ()

    @abstractmethod
    def advance(self, table: Vector) -> None:
        """One iteration for each row of the table."""

    @abstractmethod
    def measure(self, points: Sequence[int]) -> list[Statistics]:
        """Fill in Ax, Qx, A'y and z of the current point, the averaged one or both, and reduce."""

    def with_cones(self, of_linear_rows: Statistics, which: int) -> Statistics:
        """The kernels' sums leave out the rows of the cones. Those are added here, on the host."""
        if not (cones := self.cones):
            return of_linear_rows
        first, nearest = self.first_cone_row, cones.nearest_dual
        places = product((which, ANCHOR), (Y, AX))
        y, Ax, y_0, Ax_0 = (on_host(self.rows[each, field, first:]) for each, field in places)
        b, r, dy = self._data.b[first:], self._scales.rows[first:], y - y_0
        violation = nearest(Ax - b)
        vectors = {
            "violation_squared": violation * r,
            "y_distance_squared": dy / r,
            "ray_row_error_squared": nearest(Ax - Ax_0) * r,
            "farkas_row_error_squared": (dy - nearest(dy)) / r,
        }
        sums = {name: dot(vector, vector) for name, vector in vectors.items()}
        sums |= {"by": dot(b, y), "farkas_row_cost": dot(b, dy)}
        return of_linear_rows._replace(
            violation=max(of_linear_rows.violation, largest(violation)),
            row_size=max(of_linear_rows.row_size, largest(Ax)),
            **{name: getattr(of_linear_rows, name) + each for name, each in sums.items()},
        )

    def in_use(self) -> AbstractContextManager[None]:
        """All work on the back-end's arrays belongs in this context."""
        return NO_CONTEXT

    def release(self) -> None:  # noqa: B027
        """Give back a device's memory at once. A back-end that held any is then of no more use."""

    def upload(self, vector: Vector) -> Any:
        return self.space.own(vector)

    def on_host(self, operator: Operator) -> Operator:
        """One of this back-end's operators, taking and giving NumPy vectors."""
        return operator

    def load(self, data: SaddleData, scales: Scales) -> None:
        self.linearises_Q = np.count_nonzero(data.exact_diagonal) < self.Q_nonzeros
        self._data, self._kept = data, ()
        if self.columns is None:
            self._allocate(data.c.size, data.b.size)
        self.column_data[:COLUMN_SCALE] = self.upload(np.array(data[:COLUMN_SCALE]))
        self.row_data[:ROW_SCALE] = self.upload(np.array(data[COLUMN_SCALE:]))
        self.work[Q_MIXED] = 0.0
        self.rescale(scales)

    def rescale(self, scales: Scales) -> None:
        """For the same iterates. What is held must have one value in all points, or be fixed."""
        self._scales = d, r, moving_columns, moving_rows = scales
        self.column_data[COLUMN_SCALE:] = self.upload(np.array((d, d * d * moving_columns)))
        self.row_data[ROW_SCALE:] = self.upload(np.array((r, r * r * moving_rows)))

    def moving_matrices(self) -> tuple[Operator, Operator, Any, Any]:
        """A and Q, perhaps without what is held, and the rows and columns that they have."""
        return self.A, self.Q, slice(None), slice(None)

    def _allocate(self, n: int, m: int) -> None:
        zeros = self.xp.zeros
        self.columns, self.rows = zeros((4, COLUMN_FIELDS, n)), zeros((4, ROW_FIELDS, m))
        self.column_data, self.row_data = zeros((COLUMN_STEP + 1, n)), zeros((ROW_STEP + 1, m))
        self.work, self.forces = zeros((Q_MIXED + 1, n)), zeros(m)

    def set_aside(self) -> None:
        """Keep of the iteration only what cannot be computed again, which is a quarter."""
        columns = self.columns
        kept = columns[:, X], self.rows[:, Y], columns[BEST, Z], self.work[PREVIOUS]
        self._kept = tuple(each.copy() for each in kept)
        self.columns = self.rows = self.column_data = self.row_data = None
        self.work = self.forces = None

    def take_up(self) -> None:
        """After `set_aside`. Until the next measure, only the best point has its z."""
        kept = self._kept
        self.load(self._data, self._scales)
        self.columns[:, X], self.rows[:, Y], self.columns[BEST, Z], self.work[PREVIOUS] = kept
        for which in (CURRENT, AVERAGE, ANCHOR):
            self._multiply(which)

    def start(self, point: Point) -> None:
        """Make this the current, the averaged and the previous point."""
        self.columns[CURRENT, X], self.rows[CURRENT, Y] = self.upload(point.x), self.upload(point.y)
        self._multiply(CURRENT)
        self.restart(CURRENT)

    def _multiply(self, which: int) -> None:
        columns, rows = self.columns[which], self.rows[which]
        columns[QX], rows[AX] = self.Q.times(columns[X]), self.A.times(columns[X])
        columns[ATY] = self.A.transposed_times(rows[Y])

    def restart(self, source: int) -> None:
        """Begin an epoch at a measured point. Only the anchor needs its products."""
        columns, rows, other = self.columns, self.rows, AVERAGE if source == CURRENT else CURRENT
        columns[ANCHOR], rows[ANCHOR] = columns[source], rows[source]
        columns[other, X], rows[other, Y] = columns[source, X], rows[source, Y]
        self.work[PREVIOUS] = columns[source, X]

    def keep_as_best(self, source: int) -> None:
        """Copy only what `point` reads, since pages that are never written take no memory."""
        for field in (X, Z):
            self.columns[BEST, field] = self.columns[source, field]
        self.rows[BEST, Y] = self.rows[source, Y]

    def point(self, which: int) -> Point:
        """A copy of a measured point, on the back-end's arrays."""
        x, y, z = self.columns[which, X], self.rows[which, Y], self.columns[which, Z]
        return Point(x.copy(), y.copy(), z.copy())
