"""An optimal answer has the right objective, wherever the origin and whatever the conditioning."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from cvxpy_pdqp import QuadraticProgram, solve

SEEDS, DECADES = st.integers(0, 10**6), st.integers(0, 16)


def whole_numbers(seed, curved, n=9, m=8):
    """A problem whose data stay exact under any whole shift; with its solution and its value."""
    rng = np.random.default_rng(seed)
    root, A = rng.integers(-2, 3, (n, n)), rng.integers(-3, 4, (m, n)) + 12 * np.eye(m, n)
    Q = (root.T @ root + np.eye(n)) * curved
    x, y = rng.integers(-9, 10, n), rng.integers(1, 5, m) * (np.arange(m) < 5)
    z = -rng.integers(1, 5, n) * (np.arange(n) >= 5)
    b, lb, c = A @ x + 3 * (y == 0), x - 4.0 * (z == 0), -Q @ x - A.T @ y - z
    return QuadraticProgram(Q, c, A, b, lb, np.inf, 2), x, x @ Q @ x / 2 + c @ x


def shifted(problem, shift):
    """The same problem in x + shift, without the constant that this adds."""
    c, b = problem.c - problem.Q @ shift, problem.b + problem.A @ shift
    return replace(problem, c=c, b=b, lb=problem.lb + shift)


def exact_value(problem, x):
    Q, c, x = (np.vectorize(Fraction)(np.asarray(a, float)) for a in (problem.Q, problem.c, x))
    return x @ Q @ x / 2 + c @ x + Fraction(problem.offset)


@pytest.mark.parametrize("polish", [True, False])
@given(seed=SEEDS, curved=st.booleans(), decade=st.integers(0, 9), cancels=st.booleans())
def test_a_far_origin_changes_nothing(polish, seed, curved, decade, cancels):
    problem, x, _ = whole_numbers(seed, curved)
    shift = np.random.default_rng(seed).integers(-(10**decade), 10**decade, x.size).astype(float)
    problem = shifted(problem, shift)
    if cancels and (polish or decade < 8):  # there the iteration stalls, and says so
        problem = replace(problem, offset=100 - float(exact_value(problem, x + shift)))
    result, value = solve(problem, polish=polish), exact_value(problem, x + shift)
    assert result.status == "optimal"
    assert abs(result.objective - value) <= 1e-6 * abs(value) + 1e-13 * 10**decade
    if polish:
        np.testing.assert_allclose(result.x - shift, x, atol=1e-5 + 1e-13 * 10**decade, rtol=0)


@given(seed=SEEDS, curved=st.booleans(), left=st.sampled_from([0, 1e-9, 1e-3, 1e20]))
def test_a_constant_changes_nothing(seed, curved, left):
    problem, x, value = whole_numbers(seed, curved)
    result = solve(replace(problem, offset=left - value))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(
        left, rel=1e-6, abs=1e-14 * (np.abs(x) @ np.abs(problem.c) + 1e3)
    )
    np.testing.assert_allclose(result.x, x, atol=1e-8)


@pytest.mark.parametrize("polish", [True, False])
@given(seed=SEEDS, decade=st.integers(0, 9), miss=st.sampled_from([0, 0.01, 1]))
@example(seed=72, decade=6, miss=0.01)  # in these, rounding in the drift outweighs b'y
@example(seed=136, decade=7, miss=0.01)
@example(seed=185, decade=8, miss=0.01)
def test_a_far_origin_hides_no_conflict_and_makes_none(polish, seed, decade, miss):
    problem, x, _ = whole_numbers(seed, curved=seed % 2)
    A, b = problem.A, problem.b
    problem = replace(problem, A=np.r_[A, [-A[2] - A[3]]], b=np.r_[b, -b[2] - b[3] - miss])
    shift = np.random.default_rng(seed).uniform(-1, 1, x.size) * 10**decade
    result = solve(shifted(problem, shift), polish=polish)
    may_stall = ["optimal_inaccurate"] * (decade >= 8 and not polish)
    assert result.status in ("infeasible" if miss else "optimal", *may_stall)


def ill_conditioned(seed, decades, kind, n=14):
    """The eigenvalues of Q, or those of AA' for the active rows, span so many decades."""
    rng = np.random.default_rng(seed)
    U, V = (np.linalg.qr(rng.normal(size=(n, n)))[0] for _ in range(2))
    spectrum, x = np.logspace(0, -decades, n), rng.normal(size=n)
    Q, A, y = np.eye(n), rng.normal(size=(n, n)), rng.uniform(1, 2, n) * (np.arange(n) < 4)
    if kind == "rows":  # the multipliers are as large as the rows are nearly dependent
        A = U * spectrum**0.5 @ V
        y = U @ (rng.normal(size=n) / spectrum**0.5)
        A, y = np.sign(y)[:, None] * A, np.abs(y)
    else:
        Q = U * spectrum @ U.T
        Q = (Q + Q.T) / 2
        x = U @ (x / spectrum**0.5) if kind == "distant" else x
    problem = QuadraticProgram(Q, -Q @ x - A.T @ y, A, A @ x + (y == 0) * np.abs(x).max(), None)
    terms = np.abs(x) @ (np.abs(Q) @ np.abs(x) + np.abs(A.T) @ y)
    return problem, float(exact_value(problem, x)), 1e-15 * terms


@pytest.mark.parametrize("kind", ["flat", "distant", "rows"])
@given(seed=SEEDS, decades=DECADES)
def test_no_answer_is_both_optimal_and_wrong(kind, seed, decades):
    problem, value, rounding = ill_conditioned(seed, decades, kind)
    result = solve(problem)
    assert result.status == "optimal" or (decades > 12 and result.status == "optimal_inaccurate")
    if result.status == "optimal":
        error = abs(result.objective - value) - rounding
        assert error <= 1e-6 * abs(value)
        assert error <= 3 * result.objective_error
