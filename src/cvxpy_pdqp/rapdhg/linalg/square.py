"""Dense square matrices, stored by rows, through BLAS and LAPACK with no Python in between."""

import cython
from cython.cimports.blas_integer import blas_int
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.libc.math import INFINITY, NAN
from cython.cimports.native import Flag, FloatPointer, Size, fill, largest_of
from cython.cimports.scipy.linalg.cython_blas import dgemm
from cython.cimports.scipy.linalg.cython_lapack import dpotrf, dsyevd, dsygst


def multiply(
    n: Size, a: FloatPointer, flips_a: Flag, b: FloatPointer, flips_b: Flag, out: FloatPointer
) -> None:
    """out = ab, where either may be transposed."""
    order: blas_int = n
    size, weights = cython.address(order), cython.declare(cython.double[2], [1, 0])
    of_a: cython.p_char = "T" if flips_a else "N"
    of_b: cython.p_char = "T" if flips_b else "N"
    dgemm(of_b, of_a, size, size, size, weights, b, size, a, size, weights + 1, out, size)


def factorise(n: Size, matrix: FloatPointer) -> Flag:
    """Replace it by the lower triangular L of which it is LL'. False if there is none."""
    order: blas_int = n
    failed: blas_int = 0
    dpotrf("U", cython.address(order), matrix, cython.address(order), cython.address(failed))
    for i in range(n):
        fill(matrix + i * n + i + 1, n - i - 1, 0.0)
    return not failed and matrix[n * n - 1] < INFINITY


def divide_both_sides(n: Size, matrix: FloatPointer, root: FloatPointer) -> None:
    """Replace the lower triangle of a symmetric M by that of L⁻¹ML⁻ᵀ."""
    numbers = cython.declare(blas_int[3], [1, n, 0])  # the kind of problem, its order, the error
    dsygst(numbers, "U", numbers + 1, matrix, numbers + 1, root, numbers + 1, numbers + 2)


def diagonalise(n: Size, matrix: FloatPointer, with_vectors: Flag, values: FloatPointer) -> None:
    """From its lower triangle. Its rows become the eigenvectors. The values ascend, or are NaN."""
    # The order, the sizes of the two workspaces, and the error.
    numbers = cython.declare(blas_int[4], [n, 1 + n * (64 + 2 * n * with_vectors), 3 + 5 * n, 1])
    memory = Memory()
    work = memory.floats(numbers[1])
    indices = cython.cast(cython.pointer(blas_int), memory.longs(numbers[2]))
    job: cython.p_char = "V" if with_vectors else "N"
    if largest_of(matrix, n * n) < INFINITY:
        dsyevd(
            job,
            "U",
            numbers,
            matrix,
            numbers,
            values,
            work,
            numbers + 1,
            indices,
            numbers + 2,
            numbers + 3,
        )
    fill(values, n if numbers[3] else 0, NAN)
