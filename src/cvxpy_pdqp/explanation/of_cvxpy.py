"""A solved CVXPY problem as the subject of an explanation."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp

from ..cvxpy_data import rows_of
from ..rapdhg.linalg.arrays import Indices, Vector, largest
from ..rapdhg.linalg.csr import row_lengths
from ..rapdhg.model import Model, Point, as_hessian, as_model
from ..rapdhg.problem import QuadraticProgram
from ..rapdhg.result import Result, Status, blank_result
from ..rapdhg.settings import Settings
from ..rapdhg.verify.certificates import is_descent_ray
from ..rapdhg.verify.sums import recompute_residuals
from .cones import margins, with_helpers
from .expressions import aligned_in, right_hand_side
from .subject import Priced, Source, Subject, slacks_of

_SOLVE = 'call problem.solve(solver="PDQP") first'
CHANGED = f"the problem's data have changed since it was solved; {_SOLVE}"
# The data are those of the solve if they give its residuals, to within this factor and rounding.
_SAME_RESIDUALS, _ROUNDING = 2.0, 1e-12
_LONGEST_NAME = 60
_LONG_ARRAY = re.compile(r"\[[^\[\]]{24,}\]|\[(?:\[[^\[\]]*\]|[\s.]){2,}\]")
_BOUNDS = ("nonneg", "nonpos", "pos", "neg", "bounds")
_COMPARISONS = (
    *(cp.constraints.Equality, cp.constraints.Inequality),
    *(cp.constraints.Zero, cp.constraints.NonNeg, cp.constraints.NonPos),
)


def result_of(problem: Any) -> Result:
    if not isinstance(problem, cp.Problem):
        raise TypeError(
            f"problem must be a CVXPY Problem or a Solver, not {type(problem).__name__}"
        )
    if (statistics := problem.solver_stats) is None:
        raise ValueError(f"the problem has not been solved; {_SOLVE}")
    if not isinstance(statistics.extra_stats, Result):
        raise ValueError(f"the problem was last solved by {statistics.solver_name}; {_SOLVE}")
    if _is_a_deep_copy(problem):
        raise ValueError(
            "CVXPY cannot compile a deep copy of a solved problem; explain the original"
        )
    return statistics.extra_stats


class Compiled(Subject):
    price_means = "A price is CVXPY's dual: for an inequality, what each unit of relaxation gains."

    def __init__(self, problem: cp.Problem, result: Result | None) -> None:
        """Without a result, it holds only the model and the entry that each part belongs to."""
        self._problem, self.objective = problem, problem.value
        self.sense = -1.0 if isinstance(problem.objective, cp.Maximize) else 1.0
        model, data, self._chain, self._inverse = _as_solved(problem, result)
        self.model, self._program = model, data[keys.PARAM_PROB]
        self.result = result or blank_result(*model.origin())

        self._constraints = list({each.id: each for each in problem.constraints}.values())
        self.constraints = [Source(each, _shape_of(each)) for each in self._constraints]
        self.variables = [Source(each, each.shape) for each in problem.variables()]
        # CVXPY carries the rows' numbers back to the constraints, as it would their duals.
        self._marks = self._by_entry(np.arange(1.0, model.m + 1))
        self._cones = self._cones_of_entries()
        self.owners = np.full(model.m + 1, -1)
        for marks in (self._marks.real, self._marks.imag):
            self.owners[np.abs(marks).astype(int)] = np.arange(marks.size)
        self.owners, of_cones = self.owners[1:], np.full(model.cones.count + 1, -1)
        of_cones[self._cones] = np.arange(self._cones.size)
        self.owners[model.first_cone_row :] = model.cones.by_row(of_cones[:-1])
        with _holding(self.by_variable(np.zeros(model.n))):
            sides = [
                (1.0, np.zeros(math.prod(shape))) if _is_cone(each) else right_hand_side(each)
                for each, shape in self.constraints
            ]
        self._sides = np.array([side for side, _ in sides] + [1.0])
        self.limits = np.concatenate([[], *(limits for _, limits in sides)])
        self.directions = self._sides[self.places_of(self.owners)]
        self._claim_bounds()

    def name(self, source: Any) -> str:
        if label := getattr(source, "label", None):
            return label
        text = " ".join(str(source).split())
        if isinstance(source, cp.Variable):
            return source.name()
        while len(text) > _LONGEST_NAME and (shorter := _LONG_ARRAY.sub("[...]", text)) != text:
            text = shorter
        half = _LONGEST_NAME // 2
        return text if len(text) <= _LONGEST_NAME else f"{text[:half]} ... {text[-half:]}"

    def label(self, source: Any) -> str | None:
        is_variable = isinstance(source, cp.Variable)
        return getattr(source, "label", None) or (source.name() if is_variable else None)

    def aligned_variables(self, constraint: Any) -> list[Any]:
        return [] if isinstance(constraint, cp.Variable) else aligned_in(constraint.args)

    def by_variable(self, x: Vector) -> dict[Any, Any]:
        """Unlike a solution, it is not projected on the variables' bounds."""
        parts = self._program.split_solution(x, list(self._program.var_id_to_col))
        for reduction in self._chain.reductions[::-1]:
            parts = reduction.var_forward(parts)
        found = {v: parts.get(v.id, np.zeros(v.shape)) for v in self._problem.variables()}
        return {v: part.toarray() if sp.issparse(part) else part for v, part in found.items()}

    def priced(self) -> Priced:
        model, (x, y), marks = self.model, (self.result.x, self.result.y), self._marks
        rows = np.where(marks.imag == 0, np.abs(marks.real).astype(int) - 1, -1)
        slacks = np.append(slacks_of(model, x, y), 0.0)[rows]
        curved = [
            k
            for k, each in enumerate(self._constraints)
            if not (_is_cone(each) or each.expr.is_affine())
        ]
        with _holding(self.by_variable(x) if curved else {}):
            for place in curved:  # their rows have the slack of the helper variables
                slack = _slack_by_value(self._constraints[place], _ROUNDING * largest(x))
                slacks[self.firsts[place] : self.firsts[place + 1]] = np.ravel(slack)
        sides = self._sides[self.places_of(np.arange(rows.size))]
        with np.errstate(invalid="ignore"):
            values = self.limits - sides * slacks
            rests = self.limits - sides * np.append(model.b, 0.0)[rows]
        # Beside a distant limit, the slack has lost the digits of the value.
        far = np.flatnonzero((rows >= 0) & ~(np.abs(values) >= slacks))
        far = far[~np.isin(self.places_of(far), curved)]
        values[far] = sides[far] * (model.A[rows[far]] @ x) + np.nan_to_num(rests[far])
        prices, entries = self._by_entry(y), np.flatnonzero(self._cones >= 0)
        if entries.size:
            cones, first = self._cones[entries], model.first_cone_row
            rows[entries] = first + model.cones.offsets[cones]
            prices[entries] = self.cone_prices()[cones]
            slacks[entries] = margins(
                model.cones, (model.b - model.A @ x)[first:], self.cone_moves
            )[cones]
            values[entries] = 0.0 - slacks[entries]
        for place, constraint in enumerate(self._constraints):
            if _is_cone(constraint) and self._cones[self.firsts[place]] < 0:
                own = slice(*self.firsts[place : place + 2])
                prices[own] = slacks[own] = values[own] = np.nan
        return Priced(rows, values, slacks, prices, np.where(marks.real < 0, -1.0, 1.0))

    @cached_property
    def members(self) -> Indices:
        if not self.model.cones:
            return self.owners
        is_helper = ~np.isin(np.arange(self.model.n), self.own_columns)
        return with_helpers(self.model, self.owners, is_helper)

    def _by_entry(self, y: Vector) -> Any:
        """A vector over the rows, as CVXPY would make duals of it. A cone's entries get zeros."""
        duals = self._duals(y)
        parts = (
            np.zeros(shape) if _is_cone(each) else duals.get(each.id, np.zeros(shape))
            for each, shape in self.constraints
        )
        return np.concatenate([[], *map(np.ravel, parts)])

    def _cones_of_entries(self) -> Indices:
        """The model's cone that each entry of a constraint is, or −1.

        Two sets of multipliers, which differ in each cone by its number, are carried back.
        """
        model, found = self.model, np.full(self.priced_entries, -1)
        if not any(map(_is_cone, self._constraints)):
            return found
        moves = np.pad(self.cone_moves, (model.first_cone_row, 0))
        numbers = np.pad(
            model.cones.by_row(np.arange(model.cones.count)), (model.first_cone_row, 0)
        )
        plain, numbered = self._duals(moves), self._duals(moves * numbers)
        for place, constraint in enumerate(self._constraints):
            if _is_cone(constraint) and constraint.id in plain:
                one, other = (np.ravel(each[constraint.id]) for each in (plain, numbered))
                cones = np.unique(np.round((other[one != 0] / one[one != 0]).real))
                if cones.size == self.firsts[place + 1] - self.firsts[place]:
                    found[self.firsts[place] : self.firsts[place + 1]] = cones
        return found

    def _duals(self, y: Vector) -> dict[int, Any]:
        marked = replace(self.result, status=Status.OPTIMAL, x=np.zeros(self.model.n), y=y)
        return self._chain.invert(marked, self._inverse).dual_vars

    def _claim_bounds(self) -> None:
        """Each row that is left, with one entry, in a variable that has bounds."""
        model, of_columns = self.model, np.full(self.model.n + 1, -1)
        is_bounded = [any(v.attributes[key] for key in _BOUNDS) for v, _ in self.variables]
        if not any(is_bounded):
            return
        sizes = [variable.size for variable, _ in self.variables]
        entries = np.flatnonzero(np.repeat(is_bounded, sizes))[::-1]
        of_columns[1 + self.columns[entries]] = self.priced_entries + entries
        rows = np.flatnonzero((self.owners < 0) & (row_lengths(model.A) == 1))
        rows = rows[(model.num_equalities <= rows) & (rows < model.first_cone_row)]
        self.owners[rows] = of_columns[1 + model.A.indices[model.A.indptr[rows]]]
        self.directions[rows] = 1 / model.A.data[model.A.indptr[rows]]


def _is_cone(constraint: Any) -> bool:
    """Whether the user has stated it as a cone, as `X >> 0` is, and not as a comparison."""
    return not isinstance(constraint, _COMPARISONS)


def _shape_of(constraint: Any) -> tuple[int, ...]:
    """Each cone is one entry."""
    if not _is_cone(constraint):
        return constraint.shape
    count = 1 if isinstance(constraint, cp.PSD) else constraint.num_cones()
    return (count,) * (count != 1)


def _as_solved(
    problem: cp.Problem, result: Result | None
) -> tuple[Model, dict[str, Any], Any, Any]:
    """The model, and what `get_problem_data` returns.

    It is compiled anew, since a call on the problem itself could drop what that has cached.
    """
    if not problem.is_dcp():
        raise ValueError("a geometric program cannot be explained; write it in logarithms first")
    for ignore_dpp in (False, True)[: 1 + bool(problem.parameters())]:
        # CVXPY 1.9.4 cannot compile `cvar` of variables that have values.
        with _holding(dict.fromkeys(problem.variables())):
            twin = cp.Problem(problem.objective, problem.constraints)
            data, chain, inverse = twin.get_problem_data("PDQP", ignore_dpp=ignore_dpp)
        Q = as_hessian("P", data.get(keys.P), data[keys.C].size, refuse_triangle=False).matrix
        parts = Q, data[keys.C], data[keys.A], data[keys.B]
        offset = float(data[keys.OFFSET])
        model = as_model(QuadraticProgram(*parts, offset=offset, **rows_of(data)))
        if result is None or _fits(model, result):
            return model, data, chain, inverse
    raise ValueError(CHANGED)


def _is_a_deep_copy(problem: cp.Problem) -> bool:
    """Whether its leaves have new ids, while their compiled forms still have the old ones."""
    leaves = problem.variables() + problem.parameters()
    return any(leaf.canonical_form[0].data != leaf.id for leaf in leaves)


def _fits(model: Model, result: Result) -> bool:
    """Whether the result holds for these data. A conflict is checked when it is reduced."""
    if (model.n, model.m) != (result.x.size, result.y.size):
        return False
    if result.status != Status.OPTIMAL:
        return result.ray is None or is_descent_ray(model, result.ray)
    error = recompute_residuals(model, Point(result.x, result.y, result.z)).relative_error
    reported = max(result.primal_residual, result.dual_residual, result.gap)
    return error <= _SAME_RESIDUALS * reported + _ROUNDING


def _slack_by_value(constraint: Any, noise: float) -> Vector:
    slack, sides = np.abs(constraint.expr.value), sum(abs(side.value) for side in constraint.args)
    return np.where(slack > Settings().tolerance * sides + noise, slack, 0.0)


@contextmanager
def _holding(values: dict[Any, Any]) -> Iterator[None]:
    """The variables hold these values for a while, whatever the user has left in them."""
    before = {v: v.value if v.sparse_idx is None else v.value_sparse for v in values}
    try:
        for variable, value in values.items():
            variable.save_value(value)
        yield
    finally:
        for variable, value in before.items():
            variable.save_value(value, sparse_path=True)
