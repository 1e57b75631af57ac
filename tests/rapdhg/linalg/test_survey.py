import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_pdqp.rapdhg.linalg.rows import rows_of
from cvxpy_pdqp.rapdhg.linalg.survey import survey_of


def large_matrix():
    matrix = sp.csr_array(np.random.default_rng(0).uniform(1, 2, (3000, 400)))
    assert len(rows_of(matrix).cuts_for(3)) == 4
    return matrix


@pytest.mark.parametrize("place", [0, 600_000, -1])
def test_the_extremes_of_every_share_count(place):
    for value in (-1e-9, -1e9):
        matrix = large_matrix()
        matrix.data[place] = value
        found, sizes = survey_of(rows_of(matrix), 3), np.abs(matrix.data)
        assert (found.is_clean, found.least, found.most) == (True, sizes.min(), sizes.max())


@pytest.mark.parametrize("place", [1, 600_001, -1])
@pytest.mark.parametrize("flaw", [0.0, np.nan, -np.inf, "repeated column"])
def test_a_flaw_in_any_share_shows(place, flaw):
    matrix = large_matrix()
    if isinstance(flaw, str):
        matrix.indices[place] = matrix.indices[place - 1]
    else:
        matrix.data[place] = flaw
    assert not survey_of(rows_of(matrix), 3).is_clean
