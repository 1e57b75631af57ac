"""The numbers of a compiled CVXPY program, at its parameters' present values.

CVXPY holds each matrix as a linear map from the parameters to its entries, column by column. Its
own evaluation builds some twenty SciPy matrices, which is a third of a small re-solve.
"""

from typing import Any
from weakref import WeakKeyDictionary

import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp
from cvxpy import PSD, SolverError
from cvxpy.cvxcore.python.canonInterface import get_parameter_vector

from .rapdhg.cones.product import EXPONENTIAL, NO_CONES, POWER, SECOND_ORDER, SEMIDEFINITE, Cones
from .rapdhg.linalg.arrays import Vector
from .rapdhg.linalg.csr import from_parts


class _Map:
    """To a matrix of this shape, and one more column. The rows after `upright` change sign."""

    def __init__(self, tensor: Any, shape: tuple[int, int], upright: int) -> None:
        terms, (m, n) = tensor.tocoo(copy=False), shape
        kept = terms.data.nonzero()[0]  # or an infinite parameter would make NaN of a zero
        kept = kept[terms.row[kept].argsort(kind="stable")]
        places, weights = terms.row[kept], terms.data[kept]
        rows, firsts = places % max(m, 1), np.diff(places, prepend=-1).nonzero()[0]
        weights = np.where(rows < upright, 1.0, -1.0) * weights
        starts = np.append(firsts, kept.size)
        self._terms = from_parts(weights, terms.col[kept], starts, tensor.shape[1])
        index_type = np.int32 if max(firsts.size, m, n) < 2**31 else np.int64
        self._indptr = places[firsts].searchsorted(m * np.arange(n + 1)).astype(index_type)
        self._rows, self._shape = rows[firsts].astype(index_type), shape

    def at(self, parameters: Vector) -> tuple[Any, Vector]:
        values, end = self._terms @ parameters, self._indptr[-1]
        column = np.zeros(self._shape[0])
        column[self._rows[end:]] = values[end:]
        parts = values[:end].copy(), self._rows[:end].copy(), self._indptr.copy()
        return sp.csc_array(parts, self._shape), column


class _Program:
    def __init__(self, program: Any) -> None:
        n, equalities = program.x.size, program.cone_dims.zero
        m = equalities + program.cone_dims.nonneg
        # The program says Ax + b = 0 and Ax + b ≥ 0, and we want Ax = b and Ax ≤ b. Formatting has
        # changed the sign of the equalities.
        no_rows = sp.coo_array((1, program.q.shape[1]))
        self._rows = _Map(
            program.A if m else no_rows, (m, n), 0 if program.formatted else equalities
        )
        self._cost = program.q.tocsr(copy=True).astype(float, copy=False)
        self._cost.eliminate_zeros()
        self._hessian = None if program.P is None else _Map(program.P, (n, n), n)

    def data(self, parameters: Vector) -> dict[str, Any]:
        (A, minus_b), cost = self._rows.at(parameters), self._cost @ parameters
        data = {keys.A: A, keys.B: 0.0 - minus_b, keys.C: cost[:-1], keys.OFFSET: cost[-1]}
        if self._hessian is not None:
            data[keys.P] = self._hessian.at(parameters)[0]
        return data


# The maps of each compiled program. They are not its attribute, since users pickle programs.
_programs: WeakKeyDictionary[Any, _Program] = WeakKeyDictionary()


def evaluated(program: Any) -> dict[str, Any]:
    """For a program with linear constraints only."""
    if not program.total_param_size:  # its numbers cannot change, so the maps are not worth keeping
        return _Program(program).data(np.ones(1))
    if program not in _programs:
        _programs[program] = _Program(program)
    parameters = get_parameter_vector(
        program.total_param_size,
        program.param_id_to_col,
        program.param_id_to_size,
        lambda key: np.array(program.id_to_param[key].value),
    )
    return _programs[program].data(parameters)


def rows_of(data: dict[str, Any]) -> dict[str, Any]:
    """What CVXPY's rows are, as the arguments of a `QuadraticProgram`."""
    return {"num_equalities": data["n_eq"], "cones": cones_of(data["dims"])}


def cones_of(dims: Any) -> Cones:
    if not (dims.soc or dims.psd or dims.exp or len(dims.p3d)):
        return NO_CONES
    codes = [SECOND_ORDER] * len(dims.soc) + [SEMIDEFINITE] * len(dims.psd)
    codes += [EXPONENTIAL] * dims.exp + [POWER] * len(dims.p3d)
    return Cones(codes, [*dims.soc, *dims.psd, *[3] * dims.exp, *dims.p3d])


def triangles_of(program: Any) -> Any:
    """The map from the program's rows to those of `cones_of`, or None if they are the same.

    CVXPY adapts only the cones that it sees before it compiles. Those within an `indicator` come
    as they were written, so a semidefinite matrix has all its entries.
    """
    dims = program.cone_dims
    if len(dims.pnd):
        raise SolverError("PDQP cannot take a PowConeND within indicator; state it as a constraint")
    if not any(isinstance(each, PSD) for each in program.constraints):
        return None
    blocks = [sp.eye_array(dims.zero + dims.nonneg + sum(dims.soc))]
    for order in dims.psd:
        column, row = np.tril_indices(order)
        weights = np.tile(np.where(row == column, 0.5, 0.5**0.5), 2)
        places = np.tile(np.arange(row.size), 2), np.r_[row + order * column, column + order * row]
        blocks.append(sp.coo_array((weights, places), (row.size, order * order)))
    return sp.block_diag((*blocks, sp.eye_array(3 * (dims.exp + len(dims.p3d)))), format="csc")


def values_of(program: Any) -> Vector:
    """What the variables hold, in the program's columns; NaN where nothing.

    A variable with an attribute, such as `nonneg`, is compiled to a new one without its value.
    """
    values = np.full(program.x.size, np.nan)
    for variable in program.variables:
        if variable.value is not None:
            first = program.var_id_to_col[variable.id]
            values[first : first + variable.size] = np.ravel(variable.value, order="F")
    return values
