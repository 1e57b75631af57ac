"""A solved file as the subject of an explanation. Its entries have names, and no index."""

from typing import Any

import numpy as np

from ..files import ProblemFile
from ..rapdhg.linalg.arrays import Indices, Vector
from ..rapdhg.model import Model
from ..rapdhg.result import Result
from .cones import margins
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
        first = model.first_cone_row
        self._heads = self.model.first_cone_row + model.cones.offsets[:-1]
        self._sides, self._of_cones = file.selection[:first], np.array(file.cone_rows, int)
        self.owners[first : self.model.first_cone_row] += len(file.row_names) - model.m
        self.owners[self.rows] = np.append(self._sides.indices, model.cones.by_row(self._of_cones))
        self.directions[:first] = self._sides.data
        self._rows = self._nearer_sides(first)
        self.limits = np.append(self._sides.data * model.b[:first], np.nan)[self._rows]
        if model.cones:
            moves = file.selection[first:].sum(axis=1)
            sides = np.sign(
                np.add.reduceat(moves * model.cones.relaxations(), model.cones.offsets[:-1])
            )
            self.directions[self.rows[first:]] = model.cones.by_row(sides)
            self.cone_moves = moves * model.cones.by_row(sides)
            self.limits[self._of_cones] = file.cone_limits

    def by_variable(self, x: Vector) -> dict[Any, Any]:
        return dict(zip(self._file.variable_names, x.tolist(), strict=True))

    def by_entry(self, x: Vector) -> Vector:
        return x

    def priced(self) -> Priced:
        file = self._file
        model = self.model
        rows = self._rows.copy()
        x, y = self.result.x, self.result.y
        rows[self._of_cones], values = self._heads, file.values(x)
        signs = -file.sense * np.append(self.directions, 1.0)[rows]
        slacks = np.append(slacks_of(model, x, y), np.inf)[rows]
        if model.cones:
            in_cones = (model.b - model.A @ x)[model.first_cone_row :]
            slacks[self._of_cones] = margins(model.cones, in_cones, self.cone_moves)
        return Priced(rows, values, slacks, file.shadow_prices(y[self.rows]), signs)

    def _nearer_sides(self, count: int) -> Indices:
        """The linear row for each of the file's, or −1. In a conflict, the side that is in it."""
        slacks = slacks_of(self.model, self.result.x, self.result.y)[:count]
        order = np.lexsort((self.result.y[:count], -np.nan_to_num(slacks)))
        rows = np.full(len(self._file.row_names), -1)
        np.maximum.at(rows, self._sides.indices[order], np.arange(count))
        return np.append(order, -1)[rows]
