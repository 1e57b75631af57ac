"""One pass over a matrix, for all that the input's checks and the set-up ask about its entries."""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import Rows
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import Flag, Size

from .team import map_in_team


class Survey:
    """The sizes mean nothing unless the matrix is clean.

    Attributes:
        is_clean: Whether the columns of each row ascend, and every entry is finite and nonzero.
        least, most: The extreme sizes of the entries.
        of_rows: The largest size in each row.
    """

    def __init__(self, matrix: Rows, threads: Any) -> None:
        self.memory, self.is_clean, self.least, self.most = Memory(), True, INFINITY, 0.0
        self.of_rows = self.memory.floats(matrix.m)
        if len(cuts := matrix.cuts_for(threads)) == 2:
            self.read((matrix, 0, matrix.m))
        else:
            shares = [(matrix, cuts[k], cuts[k + 1]) for k in range(len(cuts) - 1)]
            map_in_team(len(shares), self.read, shares)

    def read(self, share: tuple) -> None:
        matrix: Rows = share[0]
        first: Size = share[1]
        last: Size = share[2]
        starts, columns, values = matrix.starts, matrix.columns, matrix.values
        holds: Flag = True
        least, most = INFINITY, 0.0
        with cython.nogil:
            for i in range(first, last):
                largest = 0.0
                for k in range(starts[i], starts[i + 1]):
                    size = fabs(values[k])
                    holds &= (size < INFINITY) & (k == starts[i] or columns[k - 1] < columns[k])
                    least, largest = min(least, size), max(largest, size)
                self.of_rows[i], most = largest, max(most, largest)
        self.is_clean &= holds and least > 0
        self.least, self.most = min(self.least, least), max(self.most, most)


def survey_of(matrix: Rows, threads: Any = 1) -> Any:
    """The survey is kept with the matrix, whose entries must not change from then on."""
    if matrix.known_survey is None:
        matrix.known_survey = Survey(matrix, threads)
    return matrix.known_survey
