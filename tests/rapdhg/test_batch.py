"""`solve_batch`."""

import threading
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_pdqp import QuadraticProgram, Solver, solve, solve_batch
from cvxpy_pdqp.rapdhg import batch
from tests.models import assert_farkas, assert_ray, assert_solution, planted, relative_kkt

PROBLEM, POINT = planted(0)
COSTS = np.random.default_rng(0).normal(size=(24, 12))


def test_each_member_gets_its_own_answer():
    limits = PROBLEM.b + np.linspace(0, 0.5, 24)[:, None]
    given = COSTS.copy()
    results = solve_batch(PROBLEM, c=given, b=limits, ub=9)
    np.testing.assert_array_equal(given, COSTS)
    for result, c, b in zip(results, COSTS, limits, strict=True):
        alone = solve(replace(PROBLEM, c=c, b=b, ub=9))
        assert_solution(result, (alone.x, alone.y, alone.z), 1e-6)


def test_members_without_an_optimum_spoil_no_others(monkeypatch):
    monkeypatch.setattr(batch, "_FEWEST_RUNS", 1)
    problem = QuadraticProgram(None, [-1, -2], [[1, 1], [0, 1]], None, lb=0)
    b = np.array([[4, 3], [-1, 3], [4, 3], [np.inf, 3], [4, 1]])
    first, infeasible, again, unbounded, last = solve_batch(problem, b=b)
    assert_farkas(replace(problem, b=b[1]), infeasible)
    assert_ray(replace(problem, A=[[0, 1]], b=[3]), unbounded)
    assert [each.objective for each in (first, again, last)] == pytest.approx([-7, -7, -5])


def test_a_sweep_starts_each_member_from_the_last():
    results = solve_batch(PROBLEM, c=PROBLEM.c * np.linspace(1, 1.01, 40)[:, None])
    assert sum(result.steps == 1 for result in results) == 32


@pytest.mark.parametrize("polish", [True, False])
def test_threads_give_the_same_bits(monkeypatch, capsys, polish):
    alone = solve_batch(PROBLEM, c=COSTS, threads=1, polish=polish)
    threads, solve_one = set(), Solver.solve
    monkeypatch.setattr(
        Solver, "solve", lambda self: threads.add(threading.current_thread()) or solve_one(self)
    )
    monkeypatch.setattr(batch, "_WORTH_THREADS", 0)
    results = solve_batch(PROBLEM, c=COSTS, threads=3, polish=polish, progress=True)
    assert threading.current_thread() not in threads
    assert "24/24" in capsys.readouterr().err
    for result, other, c in zip(results, alone, COSTS, strict=True):
        assert relative_kkt(replace(PROBLEM, c=c), result) <= 1e-6
        np.testing.assert_array_equal(result.x, other.x)


@pytest.mark.parametrize("form", [np.array, lambda each: [*map(sp.csc_array, each)]])
def test_members_with_their_own_matrices(monkeypatch, form):
    factors = np.random.default_rng(1).uniform(0.9, 1.1, (24, *PROBLEM.A.shape))
    Q, A = PROBLEM.Q * np.geomspace(1, 1e3, 24)[:, None, None], PROBLEM.A * factors
    shape = QuadraticProgram(None, PROBLEM.c, None, PROBLEM.b, PROBLEM.lb, PROBLEM.ub, 3)
    results = solve_batch(shape, Q=form(Q), A=form(A), threads=1)
    monkeypatch.setattr(batch, "_WORTH_THREADS", 0)
    shared = solve_batch(shape, Q=form(Q), A=form(A), threads=2)
    for result, other, *own in zip(results, shared, Q, A, strict=True):
        assert relative_kkt(replace(PROBLEM, Q=own[0], A=own[1]), result) <= 1e-8
        np.testing.assert_array_equal(result.x, other.x)


def test_an_interrupted_batch_waits_for_no_member_and_leaves_no_worker(monkeypatch):
    running, statuses, solve_one = threading.Event(), [], Solver.solve

    def interrupt(results, *_, **__):
        next(results)
        running.wait()
        raise KeyboardInterrupt

    def endless_but_for_the_first(self):
        if self._model.c[0] != COSTS[0, 0]:
            running.set()
            statuses.append(solve_one(self, restart="none", eps=1e-300, max_iter=10**12).status)

    monkeypatch.setattr("tqdm.auto.tqdm", interrupt)
    monkeypatch.setattr(Solver, "solve", endless_but_for_the_first)
    monkeypatch.setattr(batch, "_WORTH_THREADS", 0)
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        solve_batch(PROBLEM, c=COSTS[:8], threads=2, polish=False, progress=True)
    assert statuses in (["time_limit"], ["time_limit"] * 2)
    assert set(threading.enumerate()) <= before


def test_no_batch_axis_is_one_member_and_an_empty_one_is_none():
    (result,) = solve_batch(PROBLEM, c=PROBLEM.c)
    assert_solution(result, POINT)
    assert solve_batch(PROBLEM, c=COSTS[:0]) == []


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"c": COSTS[:, :5]}, r"c must have shape \(12,\) or \(members, 12\), but has \(24, 5\)"),
        ({"lb": np.zeros((2, 12, 1))}, "lb must have shape"),
        ({"b": np.zeros(3)}, "b must have 13 entries"),
        ({"c": COSTS, "ub": np.ones((3, 12))}, "c has 24 and ub has 3"),
        ({"c": np.where(COSTS[7, 2] == COSTS, np.nan, COSTS)}, r"in member 7: c\[2\] is NaN"),
        ({"c": [[1.0], [1.0, 2.0]]}, "c must be an array of real numbers"),
        ({"Q": [PROBLEM.Q, -PROBLEM.Q]}, "in member 1: Q is not positive semidefinite"),
        ({"Q": -PROBLEM.Q, "c": COSTS}, "^Q is not positive semidefinite"),
        ({"A": np.ones((2, 3, 12))}, r"in member 0: A must have shape \(13, 12\)"),
        ({"max_itr": 3}, "did you mean 'max_iter'"),
    ],
)
def test_bad_input_is_refused_by_name(given, cause):
    with pytest.raises(ValueError, match=cause):
        solve_batch(PROBLEM, **given)
