"""A solved file as the subject of an explanation. Its entries have names, and no index."""

from typing import Any

import numpy as np

from ..files import ProblemFile
from ..rapdhg.linalg.arrays import Vector
from ..rapdhg.model import Model
from ..rapdhg.result import Result
from .of_solver import SolvedModel
from .subject import Priced, Source, slacks_of


class SolvedFile(SolvedModel):
    price_means = "A price is how fast the objective rises with the row's nearer limit."

    def __init__(self, file: ProblemFile, model: Model, result: Result) -> None:
        if model.A.shape != (shape := file.problem.A.shape):
            raise ValueError(f"names is a file whose A has shape {shape}, not {model.A.shape}")
        super().__init__(model, result)
        self._file, self.sense, self.objective = file, file.sense, file.sense * result.objective
        self.constraints = [Source(name, ()) for name in file.row_names]
        self.variables = [Source(name, ()) for name in file.variable_names]
        self.owners[model.m :] += len(file.row_names) - model.m
        self.owners[: model.m] = file.selection.indices
        self.directions[: model.m] = file.selection.data

    def by_variable(self, x: Vector) -> dict[Any, Any]:
        return dict(zip(self._file.variable_names, x.tolist(), strict=True))

    def by_entry(self, x: Vector) -> Vector:
        return x

    def priced(self) -> Priced:
        file, (x, y) = self._file, (self.result.x, self.result.y)
        slacks, sides = slacks_of(self.model, x, y), file.selection.data
        # Of a range's two sides the nearer comes last, and wins. A row may also have none.
        order = np.lexsort((y[: sides.size], -slacks[: sides.size]))
        rows = np.full(len(file.row_names), -1)
        np.maximum.at(rows, file.selection.indices[order], np.arange(sides.size))
        rows = np.append(order, -1)[rows]
        signs, slacks = -file.sense * np.append(sides, 1.0)[rows], np.append(slacks, np.inf)[rows]
        return Priced(rows, slacks, signs * np.append(y, 0.0)[rows] + 0.0, signs)
