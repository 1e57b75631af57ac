"""Sums of products in about twice the working precision, for where their terms cancel."""

import math

import numpy as np

from .arrays import Indices, Matrix, Vector
from .csr import row_lengths

# Dekker's factor, which splits a number into halves whose products are exact.
_SPLITTER = 2.0**27 + 1


def affine(matrix: Matrix, x: Vector, constant: Vector) -> tuple[Vector, Vector]:
    """matrix·x + constant, as its rounded value and the rest."""
    rows = np.arange(constant.size).repeat(row_lengths(matrix))
    return _sums(rows, *_exact_products(matrix.data, x[matrix.indices]), constant)


def transposed_product(matrix: Matrix, y: Vector) -> tuple[Vector, Vector]:
    products = _exact_products(matrix.data, y.repeat(row_lengths(matrix)))
    return _sums(matrix.indices, *products, np.zeros(matrix.shape[1]))


def total(*vectors: Vector) -> tuple[Vector, Vector]:
    value, rest = vectors[0], np.zeros_like(vectors[0])
    for vector in vectors[1:]:  # Knuth's TwoSum
        before, value = value, value + vector
        taken = value - before
        rest += (before - (value - taken)) + (vector - taken)
    rounded = value + rest
    return rounded, value - rounded + rest


def _sums(
    rows: Indices, products: Vector, errors: Vector, constant: Vector
) -> tuple[Vector, Vector]:
    """Parts that are whole multiples of one unit add up exactly (Rump, Ogita and Oishi, 2008)."""
    count = constant.size
    sizes = np.bincount(rows, np.abs(products), count) + np.abs(constant)
    ceiling = np.ldexp(2.0, np.frexp(sizes)[1])
    coarse, coarse_constant = products + ceiling[rows] - ceiling[rows], constant + ceiling - ceiling
    exact = np.bincount(rows, coarse, count) + coarse_constant
    rest = np.bincount(rows, products - coarse + errors, count) + (constant - coarse_constant)
    value = exact + rest
    return value, exact - value + rest


def quadratic(Q: Matrix, c: Vector, constant: float, x: Vector) -> float:
    """½x'Qx + c'x + constant; NaN if that overflows."""
    slope, rest = affine(Q, x / 2, c)
    terms = np.concatenate((*_exact_products(x, slope), x * rest, [constant]))
    return math.fsum(terms.tolist()) if np.abs(terms).sum() < np.inf else math.nan


def _exact_products(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    (a_high, a_low), (b_high, b_low), product = _halves(a), _halves(b), a * b
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


def _halves(a: Vector) -> tuple[Vector, Vector]:
    spread = _SPLITTER * a
    high = spread - (spread - a)
    return high, a - high
