"""A solved file as the subject of an explanation. Its entries have names, and no index."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..files import ProblemFile
from ..rapdhg.linalg.arrays import Vector
from ..rapdhg.problem import as_model
from ..rapdhg.result import Result
from .subject import Entry, Priced, Subject, slacks_of


class SolvedFile(Subject):
    price_means = "A price is how fast the objective rises with the row's nearer limit."

    def __init__(self, file: ProblemFile, result: Result) -> None:
        self._file, problem, rows = file, as_model(file.problem), len(file.row_names)
        self._names = file.row_names + file.variable_names
        self.objective = file.sense * result.objective
        upper, lower = np.flatnonzero(problem.ub < np.inf), np.flatnonzero(problem.lb > -np.inf)
        identity = sp.eye_array(problem.n, format="csr")
        A = sp.vstack((problem.A, identity[upper], -identity[lower]))
        b = np.concatenate((problem.b, problem.ub[upper], -problem.lb[lower]))
        self.model = as_model(replace(file.problem, A=A, b=b, lb=None, ub=None))
        of_bounds = np.maximum(np.append(result.z[upper], -result.z[lower]), 0.0)
        self.result = replace(result, y=np.append(result.y, of_bounds), z=np.zeros(problem.n))
        self.owners = np.concatenate((file.selection.indices, rows + upper, rows + lower))

    def entry(self, number: int) -> Entry:
        return self._names[number], ()

    def name(self, source: Any) -> str:
        return source

    def is_variable(self, number: int) -> bool:
        return number >= len(self._file.row_names)

    def by_variable(self, x: Vector) -> dict[Any, Any]:
        return dict(zip(self._file.variable_names, x.tolist(), strict=True))

    def priced(self) -> Priced:
        file, (x, y) = self._file, (self.result.x, self.result.y)
        slacks, sides = slacks_of(self.model, x, y), file.selection.data
        # Of a range's two sides the nearer comes last, and wins. A row may also have none.
        order = np.lexsort((y[: sides.size], -slacks[: sides.size]))
        rows = np.full(len(file.row_names), -1)
        np.maximum.at(rows, file.selection.indices[order], np.arange(sides.size))
        rows = np.append(order, -1)[rows]
        sides, slacks = np.append(sides, 1.0)[rows], np.append(slacks, np.inf)[rows]
        signs = -file.sense * sides
        return Priced(rows, slacks, signs * np.append(y, 0.0)[rows] + 0.0, signs, sides < 0)
