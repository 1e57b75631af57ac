"""The optimality conditions around a solution, with its active constraints held as equations.

    Q·u + A'v = top  on the free variables,    A·u = bottom  on the active rows

with u = 0 on the other variables and v = 0 on the other rows. This is the Newton system of the
active-set steps, and gives the derivatives of the solution.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsmr

from ..linalg.arrays import Mask, Vector, dot
from ..linalg.krylov import minimal_residual
from ..linalg.lanczos import starting_vector
from ..linalg.operators import Entries
from ..model import Point
from ..prepare.scaled import ScaledModel
from ..verify.measures import Measures
from ..verify.sums import sums_of
from .constraints import REGULARISATION, Constraints
from .schur import constraints_by_products
from .system import NewtonSystem

# Refinement ends at this relative residual, or within so many steps, of which so many may stall.
# On grids and long chains a step may gain only a hundredth; against a null space it gains nothing.
_ACCURACY, _STEPS, _PATIENCE, _STALLED = 1e-11, 60, 2, 0.999
# The system is singular if a right-hand side of standard normal entries leaves this much.
_INCONSISTENT = 1e-4
# Each of so many passes shrinks what is outside the null space by the floor over its eigenvalue.
_PASSES = 4
# CG is quicker with a high floor, which serves unless the active rows are nearly dependent.
_FLOORS_OF_CG = 1e-4, REGULARISATION
# A system that may be singular counts as solved at this relative residual.
_SOLVED = 1e-9
# Where it nearly is, rows are nearly dependent, and are tried with this share of their shifts.
_FINE_SHARE = 1e-5


class Activity(NamedTuple):
    """A tight constraint without a multiplier is weak. It does not count as active.

    Attributes:
        rows, bounds: The active ones, the latter in the order of `Constraints`.
        row_terms: The size of each row's terms.
    """

    rows: Mask
    bounds: Mask
    weak_rows: Mask
    has_weak: bool
    row_terms: Vector


def activity_at(scaled: ScaledModel, C: Constraints, point: Point, tolerance: float) -> Activity:
    """Of a slack and its multiplier, the one that is smaller beside its terms is meant to be 0."""
    at, m = Measures(scaled, sums_of(scaled, point)), scaled.model.m
    of_rows, of_bounds, of_stationarity = at.residual_sizes()
    terms, shares = np.concatenate((of_rows, of_bounds[C.bounded])), 1 / of_stationarity
    shares = np.concatenate((scaled.A.times(shares, Entries.MAX), shares[C.bounded]))
    slacks, duals = (C.limits - C.times(at.point.x)) / terms, C.multipliers(at.point) * shares
    is_weak = np.maximum(slacks, duals) <= tolerance
    is_active = (duals > slacks) & ~is_weak
    is_active[: C.equalities], is_weak[: C.equalities] = True, False
    return Activity(is_active[:m], is_active[m:], is_weak[:m], bool(is_weak.any()), of_rows)


class Linearised:
    """Without `may_factorise`, or if no factor is affordable, it works by products."""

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
        self._shifts = REGULARISATION * np.repeat((1.0, -1.0), (d.size, r.size))
        self._has_factor = may_factorise and system.factor_cost < np.inf
        self.is_singular = int(activity.rows.sum()) > int(self.is_free.sum())
        if self._has_factor:
            self._factorise()

    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        """If the system is singular, the least (u, v) of least squares, in equilibrated units."""
        rhs = self._units * np.concatenate((top, bottom))
        if not self._has_factor:
            solution = self._by_products(rhs)
        elif self.is_singular:
            solution = self._by_least_squares(rhs)
        else:
            solution = self._refined(rhs)
        solution = self._units * solution + 0.0
        return solution[: self._n], solution[self._n :]

    def _factorise(self) -> None:
        """The last solve's factor may serve. Only a singular system needs every pivot shifted."""
        C, active = self._C, np.concatenate((self.activity.rows, self.activity.bounds))
        if not self.is_singular:
            try:
                if not C.is_factorised_for(active):
                    floors = REGULARISATION * self._weight, REGULARISATION / self._weight
                    C.factorise_regularised(self._diagonal(), *floors, active)
                self.is_singular = self._misses_a_random_side()
            except np.linalg.LinAlgError:
                self.is_singular = True
        if self.is_singular:
            self._factorise_shifted()

    def _factorise_shifted(self, share_of_rows: float = 1.0) -> None:
        shifts, floor = self._shifts * self._inverse_units**2, REGULARISATION**2
        shifts[self._n :] *= share_of_rows
        self._C.factorise(self._diagonal() + shifts, floor * self._weight, floor / self._weight)

    def _diagonal(self) -> Vector:
        of_variables = np.where(self.is_free, self._C.curvature, np.inf)
        return np.concatenate((of_variables, np.where(self.activity.rows, 0.0, -np.inf)))

    def _misses_a_random_side(self) -> bool:
        probe = self._is_present * starting_vector(self._units.size)
        left = probe - self._times(self._refined(probe, _INCONSISTENT / 2))
        return not dot(left, left) <= _INCONSISTENT**2

    def _times(self, vector: Vector) -> Vector:
        A, Q, vector = self.scaled.A, self.scaled.Q, self._units * vector
        u, v = vector[: self._n], vector[self._n :]
        return self._units * np.concatenate((Q.times(u) + A.transposed_times(v), A.times(u)))

    def _roughly_solved(self, rhs: Vector) -> Vector:
        return self._inverse_units * self._C.factor.solve(self._inverse_units * rhs)

    def _refined(self, rhs: Vector, wanted: float | None = None) -> Vector:
        def trial(residual: Vector) -> tuple[Vector, Vector]:
            step = self._roughly_solved(residual)
            return step, self._times(step)

        wanted = wanted or _ACCURACY * float(np.abs(rhs).sum())
        return minimal_residual(trial, np.zeros_like(rhs), rhs, wanted, _STEPS, _PATIENCE, _STALLED)

    def _by_least_squares(self, rhs: Vector) -> Vector:
        """Eigenvalues below the shifts count as zero, unless the system is solved with them."""
        # A Krylov method would chase what rounding leaves of the null part.
        kept, solution = self._without_null_part(rhs), np.zeros_like(rhs)
        for _ in range(_PASSES):
            solution += self._roughly_solved(kept - self._times(solution))
        solution = self._without_null_part(solution)
        if self._solves(solution, rhs):
            return solution
        exact = self._refined(rhs)
        if self._solves(exact, rhs, _INCONSISTENT) and not self._solves(exact, rhs):
            with suppress(np.linalg.LinAlgError):
                self._factorise_shifted(_FINE_SHARE)
                exact = self._refined(rhs)
            self._factorise_shifted()
        return exact if self._solves(exact, rhs) else solution

    def _solves(self, solution: Vector, rhs: Vector, accuracy: float = _SOLVED) -> bool:
        left = rhs - self._times(solution)
        return dot(left, left) <= accuracy**2 * dot(rhs, rhs)

    def _without_null_part(self, vector: Vector) -> Vector:
        """With S the shifts, (K + S)⁻¹S keeps the null space of K and shrinks the rest."""
        for _ in range(2):  # once leaves the factor's rounding
            null_part = vector
            for _ in range(_PASSES):
                null_part = self._roughly_solved(self._shifts * null_part)
            vector = vector - null_part
        return vector

    def _by_products(self, rhs: Vector) -> Vector:
        """Singularity shows only if it leaves this very system without a solution."""
        self._C, _ = constraints_by_products(self.scaled, 0.0, bool)
        for floor in _FLOORS_OF_CG:
            self._C.factorise(self._diagonal(), REGULARISATION * self._weight, floor / self._weight)
            if self._solves(solution := self._refined(rhs), rhs):
                return solution
        self.is_singular = True
        K = LinearOperator((rhs.size,) * 2, self._times, self._times, dtype=float)
        return lsmr(K, rhs, atol=_ACCURACY, btol=_ACCURACY, maxiter=5 * rhs.size)[0]
