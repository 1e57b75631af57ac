import numpy as np

from cvxpy_pdqp.rapdhg.linalg.refinement import minimal_residual


def test_refinement_mends_a_poor_inverse_and_later_needs_no_trial():
    """The inverse is that of a matrix which differs in two entries, so three directions do."""
    rng, trials, directions = np.random.default_rng(0), [], []
    matrix, rhs = rng.normal(size=(30, 30)) + 10 * np.eye(30), rng.normal(size=30)
    poor = matrix + np.diag(np.r_[50.0, 200, np.zeros(28)])

    def trial(residual):
        trials.append(step := np.linalg.solve(poor, residual))
        return step, matrix @ step

    for side in (rhs, -2 * rhs):
        start, residual = np.zeros(30), side.copy()
        found = minimal_residual(trial, directions, start, residual, 1e-10, 10, 10)
        np.testing.assert_allclose(matrix @ found, side, atol=1e-10)
        assert len(trials) == 3
        assert not start.any()
        np.testing.assert_array_equal(residual, side)
