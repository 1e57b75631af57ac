"""A `Solver`'s problem as the subject of an explanation. Its rows are "b", its variables "x"."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..rapdhg.linalg.arrange import stacked
from ..rapdhg.linalg.arrays import Vector
from ..rapdhg.model import Model
from ..rapdhg.result import Result
from .subject import Priced, Source, Subject, slacks_of


class SolvedModel(Subject):
    price_means = "A price is the row's multiplier y."

    def __init__(self, model: Model, result: Result) -> None:
        self.objective, self.sense, (m, n) = result.objective, 1.0, model.A.shape
        self.constraints, self.variables = [Source("b", (m,))], [Source("x", (n,))]
        upper, lower = np.flatnonzero(model.ub < np.inf), np.flatnonzero(model.lb > -np.inf)
        identity, none = sp.eye_array(n, format="csr"), np.full(n, np.inf)
        # The bounds come before the cones. `rows` says where each of the solver's rows is then.
        bounds, first = upper.size + lower.size, model.first_cone_row
        self.rows = np.concatenate((np.arange(first), np.arange(first, m) + bounds))

        def with_bounds(of_rows: Any, *of_bounds: Any) -> Any:
            return np.concatenate((of_rows[:first], *of_bounds, of_rows[first:]))

        A = stacked(model.A[:first], identity[upper], -identity[lower], model.A[first:])
        b = with_bounds(model.b, model.ub[upper], -model.lb[lower])
        self.model = model.replaced(A=A, b=b, lb=-none, ub=none)
        of_bounds = np.maximum(np.append(result.z[upper], -result.z[lower]), 0.0)
        self.result = replace(result, y=with_bounds(result.y, of_bounds), z=np.zeros(n))
        self.owners, self.limits = with_bounds(np.arange(m), m + upper, m + lower), model.b
        self.directions = with_bounds(np.ones(m), np.ones(upper.size), -np.ones(lower.size))

    def name(self, source: Any) -> str:
        return source

    def by_variable(self, x: Vector) -> dict[Any, Any]:
        return {"x": x}

    def priced(self) -> Priced:
        rows, (x, y) = self.rows, (self.result.x, self.result.y)
        values, slacks = (self.model.A @ x)[rows], slacks_of(self.model, x, y)[rows]
        return Priced(rows, values, slacks, y[rows], np.ones(rows.size))
