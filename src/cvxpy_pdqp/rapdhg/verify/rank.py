"""The test of stationarity in a group of nearly parallel columns.

A fit by 1, t and t² in Unix seconds can leave out t² altogether, and yet have residuals A'y that
are tiny beside their terms. So y must also be orthogonal to an orthonormal basis of those columns.
"""

from ..linalg.arrays import Vector
from ..linalg.csr import row_lengths
from ..model import Point
from ..prepare.parallel import ColumnGroup
from ..prepare.scaled import ScaledModel

# A singular value below this share of the largest is lost in the rounding of the entries.
_LOST = 1e-14
# Columns that are plainly dependent leave a gap: the last singular value that is not lost is above
# this share of the largest. Powers of a large number leave none.
_CLEAR_GAP = 1e-6


def fit_error(scaled: ScaledModel, point: Point, tolerance: float, least: Vector) -> float:
    """The share of y that such columns could still fit, over what is allowed.

    The objective of a fit errs by the square of that share. `least` is the size of each row's
    multiplier below which it counts as zero.
    """
    most = 0.0
    for group in _free_groups(scaled, point):
        y = point.y[group.rows] * group.row_norms
        fitted = y @ group.vectors[:, group.values > _LOST * group.values[0]]
        floor = least[group.rows] * group.row_norms
        most = max(most, float(fitted @ fitted / (tolerance * (y @ y) + floor @ floor + 1e-300)))
    return most


def has_unclear_rank(scaled: ScaledModel, point: Point) -> bool:
    """Whether doubles cannot tell how many columns of such a group are independent."""
    for group in _free_groups(scaled, point):
        kept = group.values[group.values > _LOST * group.values[0]]
        if kept.size < group.values.size and kept[-1] < _CLEAR_GAP * kept[0]:
            return True
    return False


def _free_groups(scaled: ScaledModel, point: Point) -> list[ColumnGroup]:
    """The groups whose variables have no cost, and no bound or row of their own that holds them."""
    if not scaled.column_groups:
        return []
    model = scaled.model
    of_bound_rows = scaled.A.transposed_times(point.y * (row_lengths(model.A) == 1))
    is_held = (model.c != 0) | (point.z != 0) | (of_bound_rows != 0)
    return [group for group in scaled.column_groups if not is_held[group.columns].any()]
