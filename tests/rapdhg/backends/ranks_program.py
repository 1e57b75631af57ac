"""What each MPI rank runs for test_ranks.py. It prints the name of each part that passes."""

import sys
from contextlib import contextmanager
from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest
from mpi4py import MPI

from benchmarks.families import case_of
from cvxpy_pdqp import Solver, solve
from cvxpy_pdqp.rapdhg.linalg.operators import SparseOperator
from cvxpy_pdqp.rapdhg.methods.pdhg import driver, halpern, working_set
from tests.conic_programs import is_right, known_case, size_of
from tests.models import (
    assert_farkas,
    assert_ray,
    assert_solution,
    infeasible,
    methods_of,
    planted,
    unbounded,
)
from tests.rapdhg.methods.test_forms import cover, with_helpers

COMM = MPI.COMM_WORLD
IS_LAST = COMM.rank == COMM.size - 1


def own_part(problem):
    """Uneven blocks, with the equalities in more than one. Of three ranks, one has no rows."""
    m = len(problem.b)
    cuts = {1: (0, m), 2: (0, 2, m), 3: (0, 2, 2, m)}[COMM.size]
    first, last = cuts[COMM.rank : COMM.rank + 2]
    equalities = int(np.clip(problem.num_equalities - first, 0, last - first))
    rows = slice(first, last)
    return replace(problem, A=problem.A[rows], b=problem.b[rows], num_equalities=equalities)


def solve_together(problem, **options):
    result = solve(own_part(problem), comm=COMM, **options)
    shared = result.status, result.iterations, result.x.tobytes(), result.z.tobytes()
    assert len(set(COMM.allgather(shared))) == 1
    return replace(result, y=np.concatenate(COMM.allgather(result.y)))


def optimal():
    problem, point = planted(0)
    alone = solve(problem, polish=False, eps=1e-9)
    for backend in ("native", "scipy"):
        result = solve_together(problem, eps=1e-9, backend=backend)
        assert_solution(result, point, 1e-6)
        assert_solution(result, (alone.x, alone.y, alone.z), 1e-6)


def newton_steps():
    problem, point = planted(9, n=40, inequalities=60)
    result = solve_together(problem, eps=1e-9)
    assert "semismooth" in methods_of(result) or COMM.size == 1
    assert_solution(result, point, 1e-6)
    if COMM.size > 1:
        with pytest.raises(ValueError, match="no rank has all rows"):
            solve_together(problem, linear_solver="direct")


def later_scalings():
    problem, point = planted(0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(halpern, "TAKEOVER", 40)
        patch.setattr(driver, "_RESCALING", 40)
        result = solve_together(problem, polish=False, eps=1e-9)
    assert result.iterations > 160
    assert_solution(result, point, 1e-6)


def penalties_and_a_working_set():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(halpern, "TAKEOVER", 40)
        patch.setattr(working_set, "LEAST_NONZEROS", 0)
        for problem in (with_helpers(), cover(12)):
            problem = replace(problem, A=problem.A.toarray())
            wanted = solve(problem).objective
            assert solve_together(problem, polish=False).objective == pytest.approx(wanted)


def bounds_from_rows():
    problem, _ = planted(1, equalities=0, bounds=False)
    A, b = problem.A.copy(), problem.b.copy()
    A[0], A[-1], b[0], b[-1] = np.eye(12)[0], 2 * np.eye(12)[0], -2, -6
    problem = replace(problem, A=A, b=b)
    alone = solve(problem)
    assert alone.y[-1] > 0
    assert_solution(solve_together(problem, eps=1e-9), (alone.x, alone.y, alone.z), 1e-6)


def certificates():
    assert_farkas(infeasible(0), solve_together(infeasible(0)))
    assert_ray(unbounded(0), solve_together(unbounded(0)))
    below_the_tolerance = case_of(112, chance=0.6).problem
    assert solve_together(below_the_tolerance, algorithm="rapdhg").status == "infeasible"


def updates():
    problem, _ = planted(2)
    solver = Solver(own_part(problem), comm=COMM, eps=1e-9)
    solver.solve()
    problem = replace(problem, c=problem.c + 1, b=problem.b + 0.1)
    solver.update(c=problem.c, b=own_part(problem).b)
    np.testing.assert_allclose(solver.solve().x, solve(problem).x, atol=1e-6)


def limits():
    problem, _ = planted(3)
    stop = (lambda check: check.iteration >= 80) if IS_LAST else None
    stopped = solve_together(problem, callback=stop, eps=1e-300, polish=False)
    assert (stopped.status, stopped.iterations) == ("stopped", 80)
    endless = {"eps": 1e-300, "criterion": "paper", "polish": False}
    assert solve_together(problem, time_limit=0.05, **endless).status == "time_limit"


def errors():
    own = own_part(planted(4)[0])
    with pytest.raises(ValueError, match=r"A\[0, 0\] is NaN"):
        solve(replace(own, A=own.A * np.nan) if IS_LAST else own, comm=COMM)
    with pytest.raises(ValueError, match="unknown option"):
        solve(own, comm=COMM, **({"max_itr": 1} if IS_LAST else {}))
    with pytest.raises(Exception, match="division by zero"):
        solve(own, comm=COMM, callback=lambda _: 1 / (not IS_LAST) < 0)
    if COMM.size > 1:
        with pytest.raises(ValueError, match="max_iter must be the same"):
            solve(own, comm=COMM, max_iter=10 + IS_LAST)
        with pytest.raises(ValueError, match="c must be the same"):
            solve(replace(own, c=own.c + IS_LAST), comm=COMM)
        with pytest.raises(ValueError, match="x0 must be the same"):
            solve(own, comm=COMM, x0=np.ones(12) if IS_LAST else None)


@contextmanager
def products_changed(change):
    """On the last rank alone."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("times", "transposed_times") if IS_LAST else ():
            product = getattr(SparseOperator, name)
            patch.setattr(SparseOperator, name, lambda *args, f=product: change(f(*args)))
        yield


def unlike_rounding():
    """Noise far above rounding too, since it splits the ranks at many more branches."""
    rng, (problem, point) = np.random.default_rng(0), planted(6)
    with products_changed(lambda product: product * rng.normal(1, 1e-15, product.size)):
        assert_solution(solve_together(problem, backend="scipy", eps=1e-9), point, 1e-6)
        assert_farkas(infeasible(1), solve_together(infeasible(1), backend="scipy"))
        assert_ray(unbounded(1), solve_together(unbounded(1), backend="scipy"))
    for noise in (1e-9, 1e-5, 1e-2):
        with products_changed(lambda p, noise=noise: p * rng.normal(1, noise, p.size)):
            for each in (problem, infeasible(2), unbounded(2)):
                solve_together(each, backend="scipy", max_iter=400)


def failures_anywhere():
    problem, point = planted(7)
    own, products = own_part(problem), []
    with products_changed(lambda product: products.append(0) or product):
        solve(own, comm=COMM, backend="scipy")
    count = max(COMM.allgather(len(products)))
    errors = cycle((MemoryError, SystemExit, KeyboardInterrupt, OSError))
    for place, error in zip([*range(0, count, 29), count - 1], errors, strict=False):
        countdown = iter(range(place))

        def fail(product, countdown=countdown, error=error):
            if next(countdown, None) is None:
                raise error("planted")
            return product

        expected = error if IS_LAST or error is MemoryError else RuntimeError
        with products_changed(fail), pytest.raises(expected, match="planted"):
            solve(own, comm=COMM, backend="scipy")
    assert_solution(solve_together(problem, eps=1e-9), point, 1e-6)


def different_calls():
    solver = Solver(own_part(planted(8)[0]), comm=COMM)
    with pytest.raises(RuntimeError, match="out of step"):
        solver.update(offset=1) if IS_LAST else solver.solve()


def cones():
    """The last rank has all the cones, and the first the linear rows."""
    for status in ("optimal", "infeasible", "unbounded"):
        case = known_case(1, status=status)
        problem, first = case.problem, len(case.problem.b) - sum(map(size_of, case.problem.cones))
        rows = slice(0 if COMM.rank == 0 else first, None if IS_LAST else first)
        form = {
            "num_equalities": problem.num_equalities * (COMM.rank == 0),
            "cones": problem.cones * IS_LAST,
        }
        own = replace(problem, A=problem.A[rows], b=problem.b[rows], **form)
        assert is_right(case, solve(own, comm=COMM))


def log():
    solve_together(planted(5)[0], verbose=True)


if __name__ == "__main__":
    for part in (globals()[name] for name in sys.argv[1:]):
        part()
        if len(COMM.allgather(None)) == COMM.rank + 1:
            sys.stdout.write(f"passed {part.__name__}\n")
