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
        A = stacked(model.A, identity[upper], -identity[lower])
        b = np.concatenate((model.b, model.ub[upper], -model.lb[lower]))
        self.model = model.replaced(A=A, b=b, lb=-none, ub=none)
        of_bounds = np.maximum(np.append(result.z[upper], -result.z[lower]), 0.0)
        self.result = replace(result, y=np.append(result.y, of_bounds), z=np.zeros(n))
        self.owners = np.concatenate((np.arange(m), m + upper, m + lower))
        self.limits = model.b
        self.directions = np.repeat((1.0, -1.0), (m + upper.size, lower.size))

    def name(self, source: Any) -> str:
        return source

    def by_variable(self, x: Vector) -> dict[Any, Any]:
        return {"x": x}

    def priced(self) -> Priced:
        m, (x, y) = self.priced_entries, (self.result.x, self.result.y)
        values, slacks = (self.model.A @ x)[:m], slacks_of(self.model, x, y)[:m]
        return Priced(np.arange(m), values, slacks, y[:m], np.ones(m))
