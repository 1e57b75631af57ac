"""What an explanation needs to know of a solved problem, whoever stated it."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ..rapdhg.linalg.arrays import Indices, Mask, Vector
from ..rapdhg.problem import Model
from ..rapdhg.result import Result
from ..rapdhg.settings import Settings

Entry = tuple[Any, tuple[int, ...]]

_ROUNDING = 1e-12


class Priced(NamedTuple):
    """For each entry of each constraint.

    Attributes:
        rows: Its row in the model, or −1 if it is no single row.
        signs: Its price over that row's multiplier.
        is_reversed: Whether its right-hand side is minus that row's.
    """

    rows: Indices
    slacks: Vector
    prices: Vector
    signs: Vector
    is_reversed: Mask


class Subject(ABC):
    """The entries of the user's constraints are numbered first, and then those of the variables.

    Attributes:
        model: The problem, with its bounds as rows.
        result: Its solution, with the multipliers of all those rows.
        owners: The entry that each row comes from; −1 if it only defines a helper variable.
        objective: In the user's sense.
        price_means: A sentence on the sign of the prices.
    """

    model: Model
    result: Result
    owners: Indices
    objective: float
    price_means: str

    @abstractmethod
    def entry(self, number: int) -> Entry:
        """The constraint or the variable, and the index in it."""

    @abstractmethod
    def name(self, source: Any) -> str:
        """That of a constraint or a variable."""

    @abstractmethod
    def is_variable(self, number: int) -> bool: ...

    @abstractmethod
    def priced(self) -> Priced: ...

    @abstractmethod
    def by_variable(self, x: Vector) -> dict[Any, Any]:
        """The part of a vector that belongs to each of the user's variables."""


def slacks_of(model: Model, x: Vector, y: Vector) -> Vector:
    """b − Ax, but exactly zero on a row that is tight."""
    slacks, terms = model.b - model.A @ x, abs(model.A) @ np.abs(x)
    is_tight = slacks <= np.where(y != 0, Settings().tolerance, _ROUNDING) * terms
    is_tight[: model.num_equalities] = True
    return np.where(is_tight, 0.0, slacks)
