"""Sums of products in about twice the working precision, for where their terms cancel.

This is Dot2 of Ogita, Rump and Oishi (2005). A result is its rounded value and the rest.
"""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import Rows, rows_of
from cython.cimports.libc.math import INFINITY, fabs, fma
from cython.cimports.native import FloatPointer, Size, floats, zero_floats

from .arrays import Vector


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


def add_product(
    matrix: Rows,
    first: Size,
    last: Size,
    x: FloatPointer,
    values: FloatPointer,
    rests: FloatPointer,
) -> None:
    """In those rows. An infinite value stays as it is."""
    starts, columns, entries = matrix.starts, matrix.columns, matrix.values
    for i in range(first, last):
        value, rest = values[i], rests[i]
        if fabs(value) < INFINITY:
            for k in range(starts[i], starts[i + 1]):
                _add(cython.address(value), cython.address(rest), entries[k], x[columns[k]])
            values[i], rests[i] = value, rest
            _round(values + i, rests + i, 1)


def add_transposed(
    matrix: Rows,
    first: Size,
    last: Size,
    y: FloatPointer,
    values: FloatPointer,
    rests: FloatPointer,
) -> None:
    starts, columns, entries = matrix.starts, matrix.columns, matrix.values
    for i in range(first, last):
        for k in range(starts[i], starts[i + 1] if y[i] != 0 else 0):
            _add(values + columns[k], rests + columns[k], entries[k], y[i])
    _round(values, rests, matrix.n)


def add_vector(vector: FloatPointer, size: Size, values: FloatPointer, rests: FloatPointer) -> None:
    for j in range(size):
        _add(values + j, rests + j, vector[j], 1.0)
    _round(values, rests, size)


def value_of(
    slopes: FloatPointer,
    rests: FloatPointer,
    c: FloatPointer,
    x: FloatPointer,
    n: Size,
    constant: float,
) -> float:
    """½x'Qx + c'x + constant, from the slope Qx + c."""
    value: float = constant
    rest: float = 0.0
    for j in range(n):
        _add(cython.address(value), cython.address(rest), x[j] / 2, slopes[j])
        _add(cython.address(value), cython.address(rest), x[j] / 2, c[j])
        rest += x[j] / 2 * rests[j]
    return value + rest


def affine(matrix: Any, x: Vector, constant: Vector) -> tuple[Any, Any]:
    """matrix·x + constant, which may be infinite."""
    rows, result = rows_of(matrix), (constant.copy(), zero_floats(constant.size))
    given, values, rests = floats(x, rows.n), floats(result[0], rows.m), floats(result[1], rows.m)
    with cython.nogil:
        add_product(rows, 0, rows.m, given, values, rests)
    return result


def transposed_product(matrix: Any, y: Vector) -> tuple[Any, Any]:
    rows = rows_of(matrix)
    result = zero_floats(rows.n), zero_floats(rows.n)
    given, values, rests = floats(y, rows.m), floats(result[0], rows.n), floats(result[1], rows.n)
    with cython.nogil:
        add_transposed(rows, 0, rows.m, given, values, rests)
    return result


def total(*vectors: Vector) -> tuple[Any, Any]:
    n: Size = vectors[0].size
    result = zero_floats(n), zero_floats(n)
    for vector in vectors:
        add_vector(floats(vector, n), n, floats(result[0], n), floats(result[1], n))
    return result


def quadratic(slope: tuple[Any, Any], c: Vector, constant: float, x: Vector) -> float:
    """½x'Qx + c'x + constant, from the slope Qx + c."""
    n: Size = x.size
    slopes, rests = floats(slope[0], n), floats(slope[1], n)
    return value_of(slopes, rests, floats(c, n), floats(x, n), n, constant)
