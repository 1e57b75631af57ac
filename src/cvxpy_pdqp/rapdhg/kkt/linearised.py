"""The optimality conditions around a solution, with its active constraints held as equations.

    Q·u + A'v = top  on the free variables,    A·u = bottom  on the active rows

with u = 0 on the other variables and v = 0 on the other rows. This is the Newton system K of the
active-set steps, and gives the derivatives of the solution.

K may be singular, or merely ill-conditioned, and a factor of K + S with a small shift S tells
which. The iteration w ← w − (K + S)⁻¹K·w keeps the part of w in the null space of K. It removes the
part that belongs to an eigenvalue above the shift. So from a random w it ends at zero if K is
regular, and at a null vector if K is singular. If it ends at neither, some eigenvalue is below the
shift and yet not zero, and a smaller shift is tried.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, lsmr, splu

from ..linalg.arrays import Vector, dot, largest
from ..linalg.lanczos import starting_vector
from ..linalg.operators import Entries
from ..linalg.refinement import minimal_residual
from ..model import Point
from ..prepare.scaled import ScaledModel
from .activity import activity_at
from .constraints import REGULARISATION, Constraints
from .products import constraints_by_products
from .system import NewtonSystem

# The shifts S to try. All but the first need a factor with pivoting. Those below rounding serve
# where an eigenvalue is the square of a singular value of A.
_SHIFTS = REGULARISATION, 1e-10, 1e-13, 1e-16, 1e-19
# Refinement ends at this relative residual.
_ACCURACY = 1e-11
_MOST_STEPS = 60
# Refinement also ends once two steps have each left more than this share of the residual.
_STALLED = 0.999
# K is regular if no more than this is left of a vector of standard normal entries.
_NOTHING_LEFT = 1e-4
# A plain iteration has stalled once its error has not halved for this many steps.
_PATIENCE = 3
# A vector is null if each entry of K·w is within this share of its terms.
_NULL = 2e-15
_LAST_BIT = np.finfo(float).eps
# A system that may be singular counts as solved at this relative residual.
_SOLVED = 1e-9
# No answer is given whose relative residual is above this.
_WORST_RESIDUAL = 1e-3
# CG is quicker with a high floor, which serves unless the active rows are nearly dependent.
_FLOORS_OF_CG = 1e-4, REGULARISATION


class IllConditionedError(ArithmeticError):
    def __init__(self, cause: str = "for double precision") -> None:
        super().__init__(
            f"the solution's derivative is too ill-conditioned {cause}; add a small "
            "sum of squares to the objective, or shorten the model's chains of differences"
        )


class Linearised:
    """The optimality conditions at a solution. With `may_factorise`, `system` must be analysed.

    Raises:
        IllConditionedError: Doubles cannot tell the rank of K.
    """

    def __init__(
        self,
        scaled: ScaledModel,
        system: NewtonSystem,
        point: Point,
        tolerance: float,
        may_factorise: bool,
    ) -> None:
        self.scaled, self._n, (d, r) = scaled, scaled.model.n, scaled.scaling
        self._C = C = Constraints(scaled, system, bool)
        self.activity = activity = activity_at(scaled, C, point, tolerance)
        self.is_free = C.curvature < np.inf
        self.is_free[C.bounded[activity.bounds]] = False
        # In these units both matrices are about 1. What is absent has the unit 0.
        self._weight = scaled.mean_curvature or 1.0
        self._is_present = np.concatenate((self.is_free, activity.rows))
        self._units = np.concatenate((d / self._weight**0.5, r * self._weight**0.5))
        self._inverse_units = self._is_present / self._units
        self._units *= self._is_present
        self._shifted_inverse: Callable[[Vector], Vector] = self._by_own_factor
        self._needs_krylov = False
        self._has_factor = may_factorise and system.factor_cost < np.inf
        self.is_singular = int(activity.rows.sum()) > int(self.is_free.sum())
        is_ready = not self._has_factor or self._suits_last_factor()
        if not (is_ready or any(map(self._reveals_rank, _SHIFTS))):
            raise IllConditionedError

    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        """The solution (u, v); if singular, the least one of least squares in equilibrated units.

        Raises:
            IllConditionedError: The answer does not meet its equations.
        """
        rhs = self._units * np.concatenate((top, bottom))
        solution = self._by_factor(rhs) if self._has_factor else self._by_products(rhs)
        solution = self._units * solution + 0.0
        return solution[: self._n], solution[self._n :]

    def _suits_last_factor(self) -> bool:
        """The solve's own shifts are in other units, so they serve only a regular K."""
        if self.is_singular or not self._C.is_factorised_for(self._diagonal()):
            return False
        return largest(self._null_part(self._probe(), _NOTHING_LEFT)) <= _NOTHING_LEFT

    def _probe(self) -> Vector:
        return self._is_present * starting_vector(self._units.size)

    def _reveals_rank(self, shift: float) -> bool:
        """Factorise with this shift, and set `is_singular` if that is now clear."""
        with suppress(np.linalg.LinAlgError):
            self._factorise(shift)
            left = self._null_part(self._probe(), _NOTHING_LEFT)
            self.is_singular = largest(left) > _NOTHING_LEFT and self._is_null(left)
            if self.is_singular or largest(left) <= _NOTHING_LEFT:
                return True
            # A Krylov method copes with a few eigenvalues that are a little below the shift.
            if shift == REGULARISATION:
                missed = left - self._times(self._by_krylov(left, _NOTHING_LEFT / 2))
                self._needs_krylov = dot(missed, missed) <= _NOTHING_LEFT**2
                return self._needs_krylov
        return False

    def _factorise(self, shift: float) -> None:
        C, model = self._C, self.scaled.model
        if shift == REGULARISATION:
            floors = shift * self._weight, shift / self._weight
            C.factorise_active_set(self._diagonal(), *floors)
            return
        units = sp.diags_array(self._units)
        K = units @ sp.block_array([[model.Q, model.A.T], [model.A, None]]) @ units
        shifts = np.where(self._is_present, np.repeat((shift, -shift), (model.n, model.m)), 1.0)
        try:
            self._shifted_inverse = splu((K + sp.diags_array(shifts)).tocsc()).solve
        except RuntimeError as error:  # a pivot is zero
            raise np.linalg.LinAlgError from error

    def _diagonal(self) -> Vector:
        of_variables = np.where(self.is_free, self._C.curvature, np.inf)
        return np.concatenate((of_variables, np.where(self.activity.rows, 0.0, -np.inf)))

    def _by_own_factor(self, rhs: Vector) -> Vector:
        """Refined if K is singular, since 1/shift magnifies errors in its null space.

        Without fused multiply-adds, one refinement leaves only seven digits, so there are two.
        """
        units, factor = self._inverse_units, self._C.factor
        solution = units * factor.solve(units * rhs)
        if self.is_singular:
            shift = np.where(self._is_present, self._C.regularisation(), 0.0) * self._units**2
            for _ in range(2):
                residual = rhs - self._times(solution) - shift * solution
                solution += units * factor.solve(units * residual)
        return solution

    def _times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        A, Q, vector = self.scaled.A, self.scaled.Q, self._units * vector
        u, v = vector[: self._n], vector[self._n :]
        top = Q.times(u, entries) + A.transposed_times(v, entries)
        return self._units * np.concatenate((top, A.times(u, entries)))

    def _null_part(self, vector: Vector, negligible: float) -> Vector:
        """The iteration of the module's docstring, for as long as it gains."""
        errors: list[float] = []
        while (size := largest(vector)) > negligible and not _has_stalled(errors):
            errors.append(largest(image := self._times(vector)))
            if errors[-1] <= _LAST_BIT * size:
                break
            vector = vector - self._shifted_inverse(image)
        return np.zeros_like(vector) if size <= negligible else vector

    def _is_null(self, vector: Vector) -> bool:
        terms = self._times(np.abs(vector), Entries.ABS)
        allowed = _NULL * terms + _LAST_BIT * largest(vector)
        return bool((np.abs(self._times(vector)) <= allowed).all())

    def _without_null_part(self, vector: Vector) -> Vector:
        """The second projection removes the rounding of the first, which the shift magnifies."""
        for _ in range(2):
            vector = vector - self._null_part(vector, _ACCURACY * largest(vector))
        return vector

    def _by_krylov(self, rhs: Vector, wanted: float | None = None) -> Vector:
        def trial(residual: Vector) -> tuple[Vector, Vector]:
            step = self._shifted_inverse(residual)
            return step, self._times(step)

        wanted = wanted or _ACCURACY * float(np.abs(rhs).sum())
        return minimal_residual(
            trial, [], np.zeros_like(rhs), rhs, wanted, _MOST_STEPS, 2, _STALLED
        )

    def _by_factor(self, rhs: Vector) -> Vector:
        size = largest(rhs)
        solution = self._by_krylov(rhs) if self._needs_krylov else self._refined(rhs)
        if self.is_singular:
            solution = self._without_null_part(solution)
            missed = largest(rhs - self._times(solution))
            if not missed <= _SOLVED * size + 5 * _NULL * largest(solution):  # it has no solution
                rhs = self._without_null_part(rhs)
                solution = self._without_null_part(self._refined(rhs))
        if not largest(rhs - self._times(solution)) <= _WORST_RESIDUAL * size:
            raise IllConditionedError
        return solution

    def _refined(self, rhs: Vector) -> Vector:
        """Until the next correction would be negligible. A small residual would prove less."""
        solution = self._shifted_inverse(rhs)
        steps, residuals = [largest(solution)], [largest(rhs)]
        while steps[-1] and not (_has_stalled(steps) and _has_stalled(residuals)):
            residual = rhs - self._times(solution)
            solution += (step := self._shifted_inverse(residual))
            steps.append(largest(step))
            residuals.append(largest(residual))
            if steps[-1] * (steps[-1] / steps[-2]) <= _ACCURACY * largest(solution):
                break
        return solution

    def _by_products(self, rhs: Vector) -> Vector:
        """Singularity shows only if it leaves this very system without a solution."""
        self._C, _ = constraints_by_products(self.scaled, 0.0, bool)
        for floor in _FLOORS_OF_CG:
            self._C.factorise(self._diagonal(), REGULARISATION * self._weight, floor / self._weight)
            left = rhs - self._times(solution := self._by_krylov(rhs))
            if dot(left, left) <= _SOLVED**2 * dot(rhs, rhs):
                return solution
        self.is_singular = True
        K = LinearOperator((rhs.size,) * 2, self._times, self._times, dtype=float)
        solution = lsmr(K, rhs, atol=_NULL, btol=_ACCURACY, conlim=0, maxiter=5 * rhs.size)[0]
        left = rhs - self._times(solution)
        # The residual of least squares is a null vector. Any other marks an unfinished solve.
        is_least = largest(self._times(left)) <= _ACCURACY * largest(left)
        if not (is_least or largest(left) <= _SOLVED * largest(rhs)):
            raise IllConditionedError("to be found without a factor")
        return solution


def _has_stalled(errors: list[float]) -> bool:
    earlier = errors[:-_PATIENCE]
    return len(errors) > _MOST_STEPS or bool(earlier and not errors[-1] < min(earlier) / 2)
