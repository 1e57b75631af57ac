"""The shipped kernels and the real back-end class, on the emulator and on a GPU if there is one."""

import importlib
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks.families import case_of
from cvxpy_pdqp import QuadraticProgram, Solver, solve
from cvxpy_pdqp.rapdhg.backends import cuda
from cvxpy_pdqp.rapdhg.backends.protocol import AVERAGE, CURRENT
from cvxpy_pdqp.rapdhg.methods.pdhg import driver, halpern, working_set
from cvxpy_pdqp.rapdhg.plan.task import Task
from cvxpy_pdqp.rapdhg.stages.examiner import Examiner
from tests.conic_programs import is_right, known_case
from tests.models import assert_farkas, assert_ray, assert_solution, infeasible, planted, unbounded
from tests.rapdhg.methods.test_forms import cover, lasso, with_helpers


def rows_of_every_length(n=2100):
    """One row for a block, some for warps, many for threads, an empty one, and empty columns."""
    rng = np.random.default_rng(0)
    lengths = [n - 20, 300, 33, 20, 9, 0, *rng.integers(2, 8, 300)]
    columns = np.concatenate([rng.choice(n - 10, length, replace=False) for length in lengths])
    rows = np.repeat(np.arange(len(lengths)), lengths)
    A = sp.csr_array((rng.normal(size=rows.size), (rows, columns)), (len(lengths), n))
    Q = sp.block_diag((np.eye(12) + 1, sp.eye_array(n - 12)))
    lb = np.where(rng.random(n) < 0.5, -0.1, -np.inf)
    return QuadraticProgram(Q, rng.normal(size=n), A, rng.random(len(lengths)), lb, 1.0, 3)


def assert_iterates_match_scipy(problem, iterations=50):
    backends = []
    for name in ("scipy", "cupy"):
        solver = Solver(problem, backend=name, polish=False, check_interval=20)
        assert solver.solve(max_iter=iterations).backend == name
        backends.append(solver._setup.backend)
    np.testing.assert_allclose(
        *(each.measure((CURRENT, AVERAGE)) for each in backends), rtol=1e-7, atol=1e-10
    )
    for which in (CURRENT, AVERAGE):
        points = (np.hstack(each.point(which).on_host()) for each in backends)
        np.testing.assert_allclose(*points, atol=1e-9)


def test_iterates_and_statistics_match_scipy(gpu):
    assert_iterates_match_scipy(rows_of_every_length())


def test_halpern_steps_and_later_scalings_match_scipy(gpu, monkeypatch):
    monkeypatch.setattr(halpern, "TAKEOVER", 20)
    monkeypatch.setattr(driver, "_RESCALING", 30)
    assert_iterates_match_scipy(planted(0, n=40)[0], iterations=80)


@pytest.mark.parametrize(
    "problem", [cover(12), with_helpers(), lasso()], ids=["cover", "helpers", "lasso"]
)
def test_penalties_and_a_working_set_match_scipy(gpu, monkeypatch, problem):
    monkeypatch.setattr(halpern, "TAKEOVER", 20)
    monkeypatch.setattr(working_set, "LEAST_NONZEROS", 0)
    assert_iterates_match_scipy(problem, iterations=120)


def test_projections_on_cones_match_scipy(gpu):
    problem = known_case(0, ["soc", "exp", "power"], count=12).problem
    long = np.random.default_rng(0).normal(size=(300, problem.c.size))
    A, b = np.vstack((problem.A, long)), np.r_[problem.b, 1, np.zeros(299)]
    assert_iterates_match_scipy(replace(problem, A=A, b=b, cones=[*problem.cones, ("soc", 300)]))


@pytest.mark.parametrize("status", ["optimal", "infeasible", "unbounded"])
def test_verdicts_with_cones(gpu, status):
    case = known_case(1, ["soc", "exp"], status)
    assert is_right(case, solve(case.problem, backend="cupy", polish=False))


def test_a_conflict_below_the_tolerance(gpu):
    problem = case_of(112, chance=0.6).problem
    assert solve(problem, backend="cupy", algorithm="rapdhg").status == "infeasible"


@pytest.mark.parametrize("columns", [1, 256, 257, 70_000])
def test_the_transpose_and_parts_of_a_matrix(gpu, columns):
    device = importlib.import_module("cvxpy_pdqp.rapdhg.backends.device")
    rng = np.random.default_rng(columns)
    places = rng.integers(900, size=5000), rng.integers(columns, size=5000)
    A = sp.csr_array((rng.normal(size=5000), places), (900, columns))
    matrix = device.DeviceMatrix.of_host(cuda.Kernels(np.int32), device.DeviceSpace(1), A)
    transpose, wanted = matrix.transposed(columns), A.tocsc()
    for found, array in zip(
        transpose._csr, (wanted.indptr, wanted.indices, wanted.data), strict=True
    ):
        np.testing.assert_array_equal(found.get(), array)
    rows, kept = np.arange(0, 900, 7), np.arange(0, columns, 2)
    part = device.DeviceOperator(matrix, transpose).part(*map(device.uploaded, (rows, kept)))
    part, wanted = device.HostOperator(part), A[rows][:, kept]
    np.testing.assert_allclose(part.times(kept + 1.0), wanted @ (kept + 1.0), atol=1e-8)
    np.testing.assert_allclose(
        part.transposed_times(rows + 1.0), wanted.T @ (rows + 1.0), atol=1e-8
    )


def test_steps_by_cg_bring_only_candidates_to_the_host(emulator, monkeypatch):
    monkeypatch.setattr(Task, "semismooth_iterations", 10**5)  # small steps are dear on a GPU
    problem, point = planted(4, n=100, inequalities=80, density=0.1)
    copied, check = [], Examiner.check_iterate

    def counted(*arguments, **options):
        before = in_vectors()
        check(*arguments, **options)
        copied.append(in_vectors() - before)

    def in_vectors():
        return emulator.downloaded - 8 * emulator.events["download"]

    monkeypatch.setattr(Examiner, "check_iterate", counted)
    solver = Solver(problem, backend="cupy", linear_solver="cg", eps=1e-8)
    of_setup, result = in_vectors(), solver.solve()
    assert result.polished
    assert_solution(result, point, 1e-6)
    assert len(copied) <= 2
    assert in_vectors() - of_setup - sum(copied) < 3 * (result.x.nbytes + result.y.nbytes)


def test_64_bit_indices(gpu, monkeypatch):
    module = importlib.import_module("cvxpy_pdqp.rapdhg.backends.cupy_backend")
    monkeypatch.setattr(module, "_LARGEST_INDEX_32", 0)
    assert_iterates_match_scipy(planted(0)[0])


@pytest.mark.parametrize("steps", [{}, {"linear_solver": "cg"}, {"polish": False}], ids=str)
def test_optimal_infeasible_and_unbounded(gpu, steps):
    options = {"backend": "cupy", **steps}
    problem, point = planted(1)
    assert_solution(solve(problem, **options), point, 1e-4 if steps else 1e-8)
    assert_farkas(infeasible(1), solve(infeasible(1), **options))
    assert_ray(unbounded(1), solve(unbounded(1), **options))


def test_one_variable_and_no_rows(gpu):
    result = solve(QuadraticProgram([[2]], [-6], ub=2), backend="cupy", polish=False)
    assert_solution(result, ([2], [], [2]), 1e-6)


def test_re_solves_warm_starts_and_overflow(gpu):
    problem, point = planted(2)
    solver = Solver(replace(problem, c=problem.c + 1), backend="cupy", polish=False, eps=1e-9)
    assert solver.solve(x0=np.full(12, 1e300)).status == "numerical_error"
    assert solver.solve(max_iter=300, check_interval=300, eps=1e-300).iterations == 300
    solver.update(c=problem.c)
    assert_solution(solver.solve(), point)
    assert solver.solve().iterations == 0


def test_a_block_is_one_graph_and_a_check_is_one_small_copy(emulator):
    counts = []
    options = {"polish": False, "eps": 1e-300, "max_iter": 160}
    solve(
        planted(3)[0], backend="cupy", callback=lambda _: counts.append(+emulator.events), **options
    )
    assert counts[-1]["capture"] == 1
    wanted = {"upload": 1, "graph": 1, "kernel": 18, "download": 1}
    assert counts[-1] - counts[-2] == wanted | {"allocation": 1}  # the callback's x stays there


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("y = y < low ? low : y", "y = y < low ? y : y"),
        ("= value;\n    __syncthreads();", "= value;"),
    ],
)
def test_a_planted_bug_is_noticed(emulator, monkeypatch, right, wrong):
    source = cuda.source(32)
    assert source.count(right) == 1
    monkeypatch.setattr(cuda, "source", lambda _: source.replace(right, wrong))
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        assert_iterates_match_scipy(rows_of_every_length(), iterations=5)


def test_a_very_long_row_is_summed_in_pieces(gpu, monkeypatch):
    module = importlib.import_module("cvxpy_pdqp.rapdhg.backends.device")
    monkeypatch.setattr(module, "_BIN_LENGTHS", (2, 4, 6, 9, 30))
    monkeypatch.setattr(module, "_PIECE", 100)  # one long row stays whole, and two are cut
    assert_iterates_match_scipy(rows_of_every_length(), iterations=10)


@pytest.mark.parametrize("gpu", ["real"], indirect=True)
def test_an_update_takes_no_more_memory_and_all_is_given_back(gpu):
    import cupy

    def taken():
        free, total = cupy.cuda.runtime.memGetInfo()
        return total - free

    problem = rows_of_every_length(100_000)
    solve(problem, backend="cupy", polish=False, max_iter=1)  # the kernels take memory too
    before, pinned = taken(), cupy.get_default_pinned_memory_pool().n_free_blocks()
    solver = Solver(problem, backend="cupy", polish=False)
    held = taken() - before
    solver.update(A=2 * problem.A)
    assert 0 < taken() - before <= held
    solver.solve(max_iter=1)
    del solver
    assert taken() - before < held / 10
    assert cupy.get_default_pinned_memory_pool().n_free_blocks() == pinned
