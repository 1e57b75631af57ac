"""Life inside someone else's program."""

import gc
import multiprocessing
import signal
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from threadpoolctl import threadpool_info, threadpool_limits

from cvxpy_pdqp import QuadraticProgram, Solver, solve
from cvxpy_pdqp.rapdhg.linalg import blas, team
from tests.models import assert_solution, planted


def cube(seed, side=16):
    """Large enough for a team of threads in the iteration and in the factor."""
    line = sp.diags_array([-1.0, 2.1, -1], offsets=[-1, 0, 1], shape=(side, side))
    Q = sp.kronsum(sp.kronsum(line, line), line)
    c = np.random.default_rng(seed).normal(size=side**3)
    return QuadraticProgram(Q, c, np.ones((1, side**3)), [1], lb=-1)


def bits(seed, **options):
    result = solve(cube(seed), **{"threads": 2} | options)
    return np.r_[result.x, result.y, result.z].tobytes()


@pytest.mark.parametrize("polish", [True, False])
def test_runs_repeat_bit_for_bit(polish):
    assert len({bits(0, polish=polish) for _ in range(4)}) == 1


def test_a_solve_goes_on_without_threads_that_cannot_start(monkeypatch):
    wanted, refused = bits(0), set()

    def refuse(work, _):
        task = sys._getframe(1).f_locals["task"]
        refused.add(getattr(task, "func", task).__name__)
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(team._thread, "start_new_thread", refuse)
    assert bits(0) == wanted
    assert refused >= {"advance", "factorise"}


def test_an_answer_does_not_depend_on_earlier_solves():
    first = solve(planted(0, n=40)[0])
    bits(1)
    np.testing.assert_array_equal(solve(planted(0, n=40)[0]).x, first.x)


def test_solves_from_several_threads_at_once():
    limits, alone = threadpool_info(), partial(bits, threads=1)
    with ThreadPoolExecutor(4) as pool:
        for run in (bits, alone):
            assert list(pool.map(run, range(4))) == list(map(run, range(4)))
    assert threadpool_info()[: len(limits)] == limits


class SharedLimit:
    threads = 4

    def get_num_threads(self):
        return self.threads

    def set_num_threads(self, threads):
        self.threads = threads


class LimitOfEachThread(SharedLimit, threading.local):
    """As MKL has, and OpenBLAS under OpenMP."""


@pytest.mark.parametrize("kind", [SharedLimit, LimitOfEachThread])
def test_overlapping_solves_each_hold_blas_and_give_it_back(monkeypatch, kind):
    library, turn, seen = kind(), threading.Barrier(2), []
    monkeypatch.setattr(blas, "_libraries", lambda: [library])

    def later_solve():
        with blas.single_threaded_blas():
            turn.wait()
            turn.wait()  # the first solve has ended
            seen.append(library.threads)
        seen.append(library.threads)

    other = threading.Thread(target=later_solve)
    with blas.single_threaded_blas():
        other.start()
        turn.wait()
    turn.wait()
    other.join()
    assert (*seen, library.threads) == (1, 4, 4)


def test_each_member_of_a_team_holds_its_own_blas(monkeypatch):
    library, together = LimitOfEachThread(), threading.Barrier(2)
    monkeypatch.setattr(blas, "_libraries_of_scipy", lambda: [library])
    with blas.single_threaded_scipy(np.inf):
        seen = team.map_in_team(2, lambda _: (together.wait(), library.threads)[1], [0, 1])
    assert seen == [1, 1]


def test_the_kernels_leave_the_blas_in_numpys_wheel_alone():
    def limits():
        found = (each for each in threadpool_info() if each["user_api"] == "blas")
        return {each["filepath"]: each["num_threads"] for each in found}

    with threadpool_limits(2, "blas"):
        before = limits()
        with blas.single_threaded_scipy(np.inf):
            during = limits()
    ours = {each.filepath for each in blas._libraries()}
    assert all(during[path] == (before[path] if "numpy.libs" in path else 1) for path in ours)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_child_can_solve():
    wanted = bits(1)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(bits, (1,)).get(timeout=60) == wanted


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_even_one_endless_block_and_the_solver_recovers(threads):
    problem, point = planted(2, n=100, inequalities=200)
    solver, before = Solver(problem, threads=threads), threading.active_count()
    solver.solve(max_iter=1)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.2, signal.raise_signal, (signal.SIGINT,))
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            solver.solve(eps=1e-300, polish=False, check_interval=10**6)
    finally:
        timer.join()
        signal.signal(signal.SIGINT, handler)
    assert threading.active_count() == before
    assert_solution(solver.solve(polish=False, eps=1e-10), point)


def test_a_thousand_re_solves_leak_nothing():
    problem, _ = planted(3)
    solver, rng = Solver(problem), np.random.default_rng(0)

    def held_after(count):
        for _ in range(count):
            solver.update(c=problem.c + rng.normal(0, 0.01, 12))
            solver.solve()
        gc.collect()
        # The type cache holds on to the names that extensions look up.
        (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before = held_after(50)
        assert held_after(1000) - before < 8 * 1000
    finally:
        tracemalloc.stop()


def test_a_solve_gives_its_memory_back_without_a_collection():
    problem = cube(0, 8)
    solve(problem)
    gc.disable()
    tracemalloc.start()
    try:
        solve(problem)
        left, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()
    assert left < peak / 10


def test_nothing_is_printed(capfd, recwarn):
    bits(4)
    assert tuple(capfd.readouterr()) == ("", "")
    assert not recwarn.list
