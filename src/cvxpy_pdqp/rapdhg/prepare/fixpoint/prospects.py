"""Whether the search for reductions is likely to repay its linked copy of the matrix."""

from cython.cimports.cvxpy_pdqp.rapdhg.model import Model
from cython.cimports.native import Flag, Size, largest_of

from ...linalg.machine import has_room

# A QP is reduced only if this share and this number of its variables are plainly removable. On the
# other QPs of Maros-Meszaros and QPLIB the search costs more than it saves.
_PLAIN_SHARE, _LEAST_PLAIN = 0.05, 20
# With no more entries than this, pivots solve an LP in less time than the search would save.
_TOO_FEW_ENTRIES = 500
# But not if a bound is this many times the largest right-hand side. Pivots could leave both halves
# of a split variable out there, which the search merges.
_FAR_BOUND = 1e3
# Any other matrix with no more entries than this is searched.
_FEW_ENTRIES = 100_000
# With this many more entries for each row and column, no line is likely to be reducible.
_LONG_LINES = 25
# What the reducer and its trail take for an entry.
_ENTRY_BYTES = 80


def is_promising(model: Model, has_newton_steps: Flag) -> bool:
    """The iteration alone gains from it on QPs too: a tenth, on Maros-Meszaros."""
    A, of_Q = model.A_rows, model.Q_rows.starts
    doubletons: Size = 0
    linear: Size = 0
    fixed: Size = 0
    if has_newton_steps and model.nonzeros <= _TOO_FEW_ENTRIES and not model.Q_rows.size:
        return model.largest_limit > _FAR_BOUND * largest_of(model.limits, model.m)
    if model.Q_rows.size and has_newton_steps:
        for i in range(model.num_equalities):
            doubletons += A.starts[i + 1] - A.starts[i] == 2
        for j in range(model.n):
            linear += of_Q[j] == of_Q[j + 1]
            fixed += model.lower[j] == model.upper[j]
        if fixed + min(doubletons, linear) < max(_PLAIN_SHARE * model.n, _LEAST_PLAIN):
            return False
    is_sparse = A.size <= _FEW_ENTRIES + _LONG_LINES * (model.m + model.n)
    return is_sparse and has_room(_ENTRY_BYTES * A.size)
