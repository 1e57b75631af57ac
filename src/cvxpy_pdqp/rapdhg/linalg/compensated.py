"""Sums of products in about twice the working precision, for where their terms cancel.

This is Dot2 of Ogita, Rump and Oishi (2005). A result is its rounded value and the rest.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fma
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


def affine(matrix: Matrix, x: Floats, constant: Vector) -> tuple[Any, Any]:
    """matrix·x + constant."""
    indptr: Longs
    indices: Ints
    data: Floats
    indptr, indices, data = kernel_parts(matrix)
    result = constant.copy(), np.zeros(constant.size)
    values: Floats = result[0]
    rests: Floats = result[1]
    with cython.nogil:
        for i in range(values.shape[0]):
            value, rest = values[i], 0.0
            for k in range(indptr[i], indptr[i + 1]):
                _add(cython.address(value), cython.address(rest), data[k], x[indices[k]])
            values[i], rests[i] = value, rest
    return _rounded(*result)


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
    return _rounded(*result)


def total(*vectors: Vector) -> tuple[Any, Any]:
    result = np.zeros(vectors[0].size), np.zeros(vectors[0].size)
    values, rests = floats_at(result[0], 0), floats_at(result[1], 0)
    term: Floats
    for term in vectors:
        for j in range(term.shape[0]):
            _add(values + j, rests + j, term[j], 1.0)
    return _rounded(*result)


def quadratic(Q: Matrix, c: Vector, constant: float, x: Vector) -> float:
    """½x'Qx + c'x + constant."""
    slopes: Floats
    rests: Floats
    slopes, rests = affine(Q, x / 2, c)
    entries: Floats = x
    value: float = constant
    rest: float = 0.0
    for j in range(entries.shape[0]):
        _add(cython.address(value), cython.address(rest), entries[j], slopes[j])
        rest += entries[j] * rests[j]
    return value + rest


def _rounded(value: Vector, rest: Vector) -> tuple[Any, Any]:
    """In place."""
    values: Floats = value
    rests: Floats = rest
    j: Size
    for j in range(values.shape[0]):
        term, rests[j] = rests[j], 0.0
        _add(cython.address(values[j]), cython.address(rests[j]), term, 1.0)
    return value, rest
