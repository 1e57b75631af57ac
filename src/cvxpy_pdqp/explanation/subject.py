"""What an explanation needs to know of a solved problem, whoever stated it."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..rapdhg.linalg.arrays import Indices, Mask, Vector
from ..rapdhg.linalg.csr import row_lengths
from ..rapdhg.model import Model
from ..rapdhg.result import Result
from ..rapdhg.settings import Settings
from .cones import groups_of

Entry = tuple[Any, tuple[int, ...]]

_ROUNDING = 1e-12


class Source(NamedTuple):
    """A constraint or a variable of the user's."""

    key: Any
    shape: tuple[int, ...]


class Priced(NamedTuple):
    """For each entry of each constraint.

    Attributes:
        rows: Its row in the model, or −1 if it is no single row.
        values: Its other side, which is compared with its limit.
        signs: Its price over that row's multiplier.
    """

    rows: Indices
    values: Vector
    slacks: Vector
    prices: Vector
    signs: Vector


class Subject(ABC):
    """The entries of the user's constraints are numbered first, and then those of the variables.

    Attributes:
        model: The problem, with its bounds as rows.
        result: Its solution, with the multipliers of all those rows.
        owners: The entry that each row comes from; −1 if it only defines a helper variable.
        directions: How the user's right-hand side, or bound, moves with each row's b.
        limits: The right-hand side of each entry of each constraint.
        objective: In the user's `sense`, which is −1 for a maximum.
        price_means: A sentence on the sign of the prices.
    """

    model: Model
    result: Result
    constraints: list[Source]
    variables: list[Source]
    owners: Indices
    directions: Vector
    limits: Vector
    objective: float
    sense: float
    price_means: str

    @abstractmethod
    def name(self, source: Any) -> str:
        """The name of a constraint or a variable."""

    def label(self, source: Any) -> str | None:
        """The name that the user has given to a constraint or a variable, if any."""
        return self.name(source)

    @abstractmethod
    def priced(self) -> Priced: ...

    @abstractmethod
    def by_variable(self, x: Vector) -> dict[Any, Any]:
        """The part of a vector that belongs to each of the user's variables."""

    def aligned_variables(self, constraint: Any) -> list[Any]:
        """The variables that the constraint limits entry by entry, as `w <= cap` does."""
        return []

    @cached_property
    def cone_moves(self) -> Vector:
        """How b moves in the rows of each cone when its limit gives way by one unit."""
        return self.model.cones.relaxations()

    @cached_property
    def members(self) -> Indices:
        """The entry that each row belongs to in a conflict. The rows of a cone have the same."""
        return self.owners[groups_of(self.model)]

    def cone_prices(self) -> Vector:
        """What each cone's limit gains by giving way."""
        model = self.model
        terms = self.result.y[model.first_cone_row :] * self.cone_moves
        return np.add.reduceat(terms, model.cones.offsets[:-1])

    def by_entry(self, x: Vector) -> Vector:
        """The values of x, in the order of the variables' entries."""
        return np.concatenate([[], *map(np.ravel, self.by_variable(x).values())])

    @cached_property
    def sources(self) -> list[Source]:
        return self.constraints + self.variables

    @cached_property
    def firsts(self) -> Indices:
        """The number of each source's first entry, and then that of all entries."""
        return np.cumsum([0, *(math.prod(each.shape) for each in self.sources)])

    @property
    def priced_entries(self) -> int:
        return int(self.firsts[len(self.constraints)])

    def places_of(self, numbers: Any) -> Any:
        """The place of the constraint or variable that each of those entries belongs to."""
        return self.firsts.searchsorted(numbers, side="right") - 1

    def entry(self, number: int) -> Entry:
        """The constraint or the variable, and the index in it."""
        key, shape = self.sources[place := self.places_of(number)]
        return key, tuple(map(int, np.unravel_index(number - self.firsts[place], shape)))

    def find(self, key: Any, argument: str) -> list[int]:
        """The places of the sources that the user means by an object, a label or a name."""
        places = self._places_by_key.get(key if isinstance(key, str) else id(key))
        if places is None:
            raise ValueError(
                f"{argument} has {key}, which is no variable or constraint of the problem"
            )
        return places

    @cached_property
    def _places_by_key(self) -> dict[Any, list[int]]:
        places: dict[Any, list[int]] = {}
        for place, (key, _) in enumerate(self.sources):
            for each in {key} if isinstance(key, str) else {id(key), self.label(key)} - {None}:
                places.setdefault(each, []).append(place)
        return places

    @cached_property
    def columns(self) -> Indices:
        """The model's column of each entry of a variable; −1 if it is no single one."""
        marks = self.by_entry(np.arange(1.0, self.model.n + 1))
        return np.where(marks.imag == 0, marks.real, 0).astype(int) - 1

    @cached_property
    def own_columns(self) -> Indices:
        """The model's columns that the user's variables are made of. The others are helpers."""
        marks = self.by_entry(np.arange(1.0, self.model.n + 1))
        return np.setdiff1d(np.abs(np.append(marks.real, marks.imag)).astype(int), 0) - 1

    @cached_property
    def is_bound(self) -> Mask:
        """Which of the model's rows are bounds. `x >= 0` is one, however it was stated."""
        model, owners = self.model, self.owners
        is_bound = (owners >= self.priced_entries) | ((owners >= 0) & (model.b == 0))
        is_bound[model.first_cone_row :] = False
        return is_bound & (row_lengths(model.A) == 1) & (np.arange(model.m) >= model.num_equalities)

    def reduced_costs(self) -> Vector:
        """The reduced cost of each column of the model."""
        return 0.0 - self.sense * ((self.result.y * self.is_bound) @ self.model.A)


def slacks_of(model: Model, x: Vector, y: Vector) -> Vector:
    """b − Ax, but exactly zero on a row that is tight."""
    slacks, terms = model.b - model.A @ x, abs(model.A) @ np.abs(x)
    is_tight = slacks <= np.where(y != 0, Settings().tolerance, _ROUNDING) * terms
    is_tight[: model.num_equalities], is_tight[model.first_cone_row :] = True, False
    return np.where(is_tight, 0.0, slacks)
