"""The numbers of a compiled CVXPY program, at its parameters' present values.

CVXPY holds each matrix as a linear map from the parameters to its entries, column by column. Its
own evaluation builds some twenty SciPy matrices, which is a third of a small re-solve.
"""

from typing import Any
from weakref import WeakKeyDictionary

import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp
from cvxpy.cvxcore.python.canonInterface import get_parameter_vector

from .rapdhg.linalg.arrays import Vector


class _Map:
    """To the stored entries of a matrix with so many rows and columns, and any beyond those."""

    def __init__(self, tensor: Any, rows: int, columns: int) -> None:
        terms = tensor.tocoo(copy=False)
        is_kept = terms.data != 0  # or an infinite parameter would make NaN of it
        self._weights, self._parameters = terms.data[is_kept], terms.col[is_kept]
        self.places, self._entries = np.unique(terms.row[is_kept], return_inverse=True)
        self._indptr = self.places.searchsorted(rows * np.arange(columns + 1))
        self.rows, self._shape = self.places % max(rows, 1), (rows, columns)

    def values(self, parameters: Vector) -> Vector:
        terms = self._weights * parameters[self._parameters]
        return np.bincount(self._entries, terms, self.places.size).astype(float, copy=False)

    def split(self, values: Vector) -> tuple[Any, Vector]:
        """The matrix, and the column after its last."""
        end, column = self._indptr[-1], np.zeros(self._shape[0])
        column[self.rows[end:]] = values[end:]
        parts = values[:end], self.rows[:end].copy(), self._indptr.copy()
        return sp.csc_array(parts, self._shape), column


class _Program:
    def __init__(self, program: Any) -> None:
        self._n = n = program.x.size
        self._equalities = program.cone_dims.zero
        m = self._equalities + program.cone_dims.nonneg
        self._rows = _Map(program.A if m else sp.coo_array((1, 1)), m, n)
        self._cost = _Map(program.q, 1, 0)
        self._hessian = None if program.P is None else _Map(program.P, n, n)
        self._signs = np.where(self._rows.rows < self._equalities, 1.0, -1.0)

    def data(self, parameters: Vector) -> dict[str, Any]:
        # The program says Ax + b = 0 and Ax + b ≥ 0, and we want Ax = b and Ax ≤ b.
        A, minus_b = self._rows.split(self._signs * self._rows.values(parameters))
        cost = np.zeros(self._n + 1)
        cost[self._cost.places] = self._cost.values(parameters)
        data = {keys.A: A, keys.B: 0.0 - minus_b, keys.C: cost[:-1], keys.OFFSET: cost[-1]}
        if self._hessian is not None:
            data[keys.P] = self._hessian.split(self._hessian.values(parameters))[0]
        return data


# Not an attribute of the program, which users pickle.
_programs: WeakKeyDictionary[Any, _Program] = WeakKeyDictionary()


def evaluated(program: Any) -> dict[str, Any]:
    """For a program with linear constraints only, which no solver has formatted."""
    if program not in _programs:
        _programs[program] = _Program(program)
    parameters = get_parameter_vector(
        program.total_param_size,
        program.param_id_to_col,
        program.param_id_to_size,
        lambda key: np.array(program.id_to_param[key].value),
    )
    return _programs[program].data(np.ones(1) if parameters is None else parameters)
