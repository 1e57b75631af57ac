"""Sums of products in about twice the working precision, for where their terms cancel.

This is Dot2 of Ogita, Rump and Oishi (2005). A result is its rounded value and the rest.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, fma
from cython.cimports.native import FloatPointer, Floats, Ints, Longs, Size, floats_at

from .arrays import Matrix, Vector
from .csr import kernel_parts


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _add(value: FloatPointer, rest: FloatPointer, a: float, b: float) -> cython.void:
    """Add a·b, by the error-free product and Knuth's sum."""
    product = a * b
    total = value[0] + product
    taken = total - value[0]
    rest[0] += (value[0] - (total - taken)) + (product - taken) + fma(a, b, -product)
    value[0] = total


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _round(values: FloatPointer, rests: FloatPointer, count: Size) -> cython.void:
    """Move into each value as much of its rest as it can hold."""
    for j in range(count):
        term, rests[j] = rests[j], 0.0
        _add(values + j, rests + j, term, 1.0)


def affine(matrix: Matrix, x: Floats, constant: Vector) -> tuple[Any, Any]:
    """matrix·x + constant, which may be infinite."""
    indptr: Longs
    indices: Ints
    data: Floats
    indptr, indices, data = kernel_parts(matrix)
    result = constant.copy(), np.zeros(constant.size)
    values, rests = floats_at(result[0], 0), floats_at(result[1], 0)
    with cython.nogil:
        for i in range(indptr.shape[0] - 1):
            value, rest = values[i], 0.0
            if fabs(value) < INFINITY:
                for k in range(indptr[i], indptr[i + 1]):
                    _add(cython.address(value), cython.address(rest), data[k], x[indices[k]])
                values[i], rests[i] = value, rest
                _round(values + i, rests + i, 1)
    return result


def transposed_product(matrix: Matrix, y: Floats) -> tuple[Any, Any]:
    indptr: Longs
    indices: Ints
    data: Floats
    indptr, indices, data = kernel_parts(matrix)
    result = np.zeros(matrix.shape[1]), np.zeros(matrix.shape[1])
    values, rests = floats_at(result[0], 0), floats_at(result[1], 0)
    with cython.nogil:
        for i in range(y.shape[0]):
            for k in range(indptr[i], indptr[i + 1] if y[i] != 0 else 0):
                _add(values + indices[k], rests + indices[k], data[k], y[i])
    _round(values, rests, result[0].size)
    return result


def total(*vectors: Vector) -> tuple[Any, Any]:
    result = np.zeros(vectors[0].size), np.zeros(vectors[0].size)
    values, rests = floats_at(result[0], 0), floats_at(result[1], 0)
    term: Floats
    for term in vectors:
        for j in range(term.shape[0]):
            _add(values + j, rests + j, term[j], 1.0)
    _round(values, rests, result[0].size)
    return result


def quadratic(slope: tuple[Any, Any], c: Floats, constant: float, x: Floats) -> float:
    """½x'Qx + c'x + constant, from the slope Qx + c."""
    slopes: Floats = slope[0]
    rests: Floats = slope[1]
    value: float = constant
    rest: float = 0.0
    for j in range(x.shape[0]):
        _add(cython.address(value), cython.address(rest), x[j] / 2, slopes[j])
        _add(cython.address(value), cython.address(rest), x[j] / 2, c[j])
        rest += x[j] / 2 * rests[j]
    return value + rest
