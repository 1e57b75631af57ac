"""A solved file as the subject of an explanation. Its entries have names, and no index."""

from typing import Any

import numpy as np

from ..files import ProblemFile
from ..rapdhg.linalg.arrays import Indices, Vector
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
        self._rows = self._nearer_sides(model)
        self.limits = np.append(file.selection.data * model.b, np.nan)[self._rows]

    def by_variable(self, x: Vector) -> dict[Any, Any]:
        return dict(zip(self._file.variable_names, x.tolist(), strict=True))

    def by_entry(self, x: Vector) -> Vector:
        return x

    def priced(self) -> Priced:
        file, rows, (x, y) = self._file, self._rows, (self.result.x, self.result.y)
        signs = -file.sense * np.append(file.selection.data, 1.0)[rows]
        slacks = np.append(slacks_of(self.model, x, y), np.inf)[rows]
        return Priced(rows, file.rows @ x, slacks, signs * np.append(y, 0.0)[rows] + 0.0, signs)

    def _nearer_sides(self, model: Model) -> Indices:
        """The model's row for each of the file's, or −1. In a conflict, the side that is in it."""
        y = self.result.y[: model.m]
        order = np.lexsort((y, -np.nan_to_num(slacks_of(model, self.result.x, y))))
        rows = np.full(len(self._file.row_names), -1)
        np.maximum.at(rows, self._file.selection.indices[order], np.arange(model.m))
        return np.append(order, -1)[rows]
