"""Array types, and reductions that are quick on short vectors."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.integer[Any]]
Matrix: TypeAlias = sp.csr_array

# A number this far below its terms, or its neighbours, is a zero that rounding has touched.
RESIDUE = 1e-14
# From this length on BLAS starts threads, which cost more than they gain and change the rounding.
_SHORT = 10_000


def on_host(array: Any) -> Any:
    """The array in the host's memory. The given one may be CuPy's."""
    return array if isinstance(array, np.ndarray) else array.get()


def largest(vector: Vector) -> float:
    """The max-norm; 0 for an empty vector, NaN if there is one."""
    sizes = np.abs(vector)
    return sizes.item(sizes.argmax()) if sizes.size else 0.0  # a third of the time of `max`


def least(vector: Vector) -> float:
    """Infinite for an empty vector, NaN if there is one."""
    return vector.item(vector.argmin()) if vector.size else np.inf


def total(vector: NDArray[Any]) -> float:
    return float(vector.sum())


def dot(u: Vector, v: Vector) -> float:
    return float(u.dot(v) if u.size < _SHORT else np.add.reduce(u * v))


def are_equal(u: NDArray[Any], v: NDArray[Any]) -> bool:
    return u.shape == v.shape and not np.count_nonzero(u != v)
