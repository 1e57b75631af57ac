"""The iteration against the paper."""

import cvxpy as cp
import numpy as np
import pytest

from cvxpy_pdqp import QuadraticProgram, Settings, Solver, solve
from cvxpy_pdqp.rapdhg.backends.protocol import AVERAGE
from cvxpy_pdqp.rapdhg.methods.pdhg import halpern, restart, steps
from tests.models import assert_solution, norms_of, planted, relative_kkt

PLAIN = {"polish": False, "scaling": "none", "exact_diagonal": False, "criterion": "paper"}


def algorithm_1(Q, c, A, b, K, epochs, norms):
    """Algorithm 1 with the parameters of Theorem 1. Yields the average of each epoch."""
    x, y = np.zeros(c.size), np.zeros(b.size)
    for _ in range(epochs):
        x_previous, x_bar, y_bar = x, x, y
        for k in range(K):
            beta, theta = (k + 2) / 2, k / (k + 1)
            eta, tau = (k + 1) / (2 * (norms.Q + K * norms.A)), (k + 1) / (2 * K * norms.A)
            x_md = (1 - 1 / beta) * x_bar + x / beta
            y = np.maximum(y + tau * (A @ (theta * (x - x_previous) + x) - b), 0)
            x_previous, x = x, x - eta * (Q @ x_md + c + A.T @ y)
            x_bar, y_bar = (1 - 1 / beta) * x_bar + x / beta, (1 - 1 / beta) * y_bar + y / beta
        x, y = x_bar, y_bar
        yield x, y


def averages_of(problem, K, epochs, **options):
    """The solver's average at the end of each epoch of Theorem 1's schedule, and its norms."""
    schedule = {"step_rule": "theorem", "restart": "fixed", "restart_period": K, "eps": 1e-300}
    solver, averages = Solver(problem, **PLAIN, **schedule, **options), []
    setup = solver._setup

    def record(check):
        if check.restarted:
            averages.append(setup.backend.point(AVERAGE))

    solver.solve(max_iter=K * epochs, callback=record)
    return averages, norms_of(setup)


@pytest.mark.parametrize("threads", [1, 3])
def test_iterates_are_those_of_algorithm_1(backend, threads):
    problem, _ = planted(0, n=40, equalities=0, inequalities=50, bounds=False, density=0.6)
    averages, norms = averages_of(problem, 50, 3, backend=backend, threads=threads)
    wanted = algorithm_1(problem.Q, problem.c, problem.A, problem.b, 50, 3, norms)
    for found, (x, y) in zip(averages, wanted, strict=True):
        np.testing.assert_allclose(np.r_[found.x, found.y], np.r_[x, y], atol=1e-12, rtol=0)


def test_theorem_1_contracts_the_distance_at_each_restart(backend):
    problem, (x, y, _) = planted(1, equalities=0, bounds=False)
    averages, _ = averages_of(problem, 200, 6, backend=backend)
    distances = [np.linalg.norm(np.r_[x, y])]
    distances += [np.linalg.norm(np.r_[point.x - x, point.y - y]) for point in averages]
    assert len(distances) == 7
    assert (np.array(distances[1:]) <= np.array(distances[:-1]) / np.e).all()


def test_halpern_steps_are_reflected_pdhg_steps_drawn_to_the_anchor(backend):
    """With Q = R'R as a second dual block u, of which the back-end holds only R'u = Q·w."""
    problem, _ = planted(4, n=30, equalities=0, inequalities=20, bounds=False)
    Q, c, A, b, R = problem.Q, problem.c, problem.A, problem.b, np.linalg.cholesky(problem.Q).T
    solver = Solver(problem, backend=backend, **PLAIN)
    solver.solve(x0=np.ones(30), y0=np.ones(20), max_iter=0)
    state, norms = solver._setup.backend, norms_of(solver._setup)
    table = halpern.Halpern().coefficients(0, 25, 0.05, norms)
    state.advance(table)

    mixing, _, _, tau, sigma, _ = table[0]
    s = mixing / (2 - mixing)
    assert s < 1 < tau * norms.Q
    assert tau * (sigma * np.linalg.norm(A, 2) ** 2 + s * np.linalg.norm(Q, 2)) < 1
    z = anchor = np.ones(30), np.ones(20), R @ np.ones(30)
    for k in range(25):
        x, y, u = z
        y_new, u_new = np.maximum(y + sigma * (A @ x - b), 0), (u + s * R @ x) / (1 + s)
        x_new = x - tau * (c + A.T @ (2 * y_new - y) + R.T @ (2 * u_new - u))
        parts = zip(anchor, (x_new, y_new, u_new), z, strict=True)
        z = [(first + (k + 1) * (2 * new - old)) / (k + 2) for first, new, old in parts]
    found = state.point(AVERAGE)
    np.testing.assert_allclose(np.r_[found.x, found.y], np.r_[x_new, y_new], atol=1e-10)


def test_halpern_steps_take_over_a_long_solve_and_shorten_it(backend):
    problem, _ = planted(3, n=60, inequalities=120, rank=10)
    with_them, without = (
        solve(problem, backend=backend, polish=False, halpern=each) for each in (True, False)
    )
    assert relative_kkt(problem, with_them) <= 1e-6
    assert halpern.TAKEOVER < with_them.iterations < without.iterations
    for one, other in zip(with_them.history, without.history, strict=False):
        assert one.error == other.error or one.iteration > halpern.TAKEOVER


def test_a_long_solve_tries_the_scaling_from_the_users_units():
    """A polynomial above a curve. The balance blows up the high powers of small arguments."""
    t, x, weights = np.linspace(0, 1, 100), cp.Variable(20), 1 / np.arange(1, 21)
    above = np.vander(t, 20, increasing=True) @ x >= np.sin(t)
    problem = cp.Problem(cp.Minimize(weights @ (cp.square(x) / 2 + x)), [above])
    value = problem.solve(solver="PDQP", backend="native", polish=False, max_iter=150_000)
    assert problem.status == cp.OPTIMAL
    assert value == pytest.approx(problem.solve(solver="CLARABEL"), rel=1e-6)


def test_stored_and_implied_splitting_agree(backend):
    problem, point = planted(2)
    for split in (False, True):
        result = solve(problem, split_equalities=split, backend=backend, polish=False, eps=1e-10)
        assert_solution(result, point)


@pytest.mark.parametrize("momentum", [True, False])
@pytest.mark.parametrize("rule", ["adaptive", "halving", "fixed", "none"])
def test_each_variant_converges(momentum, rule):
    problem, _ = planted(3)
    result = solve(problem, momentum=momentum, restart=rule, restart_period=60, eps=1e-4, **PLAIN)
    assert result.status == "optimal"
    assert relative_kkt(problem, result) <= 1e-4
    assert (result.restarts == 0) == (rule == "none")


def test_momentum_and_the_exact_diagonal_each_save_iterations():
    problem = QuadraticProgram(np.diag(np.geomspace(1, 1e4, 20)), np.ones(20), np.ones(20), [-3])
    plain = solve(problem, **PLAIN).iterations
    assert solve(problem, **PLAIN, momentum=False).iterations > 3 * plain
    assert solve(problem, **PLAIN | {"exact_diagonal": True}).iterations < plain / 3


@pytest.mark.parametrize(
    ("error", "last_error", "length", "due"),
    [(0.19, 0.3, 1, True), (0.5, 0.4, 1, True), (0.5, 0.6, 1, False), (0.9, 0.8, 35, False),
     (0.9, 0.8, 36, True)],
)  # fmt: skip
def test_the_three_restart_conditions(error, last_error, length, due):
    epoch = restart.Epoch(1.0, last_error, length)
    settings = Settings(restart_sufficient=0.2, restart_necessary=0.8)
    assert restart.is_due(epoch, error, 100, settings, 0.36) == due


def test_steps_stay_just_within_the_stable_region():
    table = steps.coefficients(0, 500, 3.0, steps.Norms(A=2.0, Q=7.0), Settings())
    mixing, _, _, tau, sigma, _ = table.T
    load = tau * mixing * 7.0 + tau * sigma * 2.0**2
    assert ((load > 0.98) & (load < 1)).all()
    np.testing.assert_allclose(sigma / tau, 3.0**2)


def test_the_weight_moves_toward_the_ratio_of_the_distances():
    assert steps.updated_weight(1.0, 1.0, 16.0, smoothing=0.25) == pytest.approx(2.0)


def test_a_right_side_of_rounding_noise_does_not_set_the_weight():
    weights = []
    for zero in (0.0, 1e-17):
        problem = QuadraticProgram(None, [-1, -2], [[1, -1]], [zero], 0, 5, num_equalities=1)
        weights.append(solve(problem, max_iter=0).history[0].primal_weight)
    assert weights[0] == weights[1]
