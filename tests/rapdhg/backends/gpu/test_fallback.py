"""The choice of a back-end, where the GPU works and where it does not."""

import gc
import sys
import weakref

import cvxpy as cp
import numpy as np
import pytest

from cvxpy_pdqp import Solver, solve
from cvxpy_pdqp.rapdhg import backends
from cvxpy_pdqp.rapdhg.plan import costs, rules
from cvxpy_pdqp.rapdhg.stages import workspace
from tests.models import assert_solution, in_cvxpy, planted

PROBLEM, POINT = planted(0)


@pytest.fixture(autouse=True)
def is_never_small(monkeypatch):
    """The problem stands for a large one, which gets a back-end."""
    monkeypatch.setattr("cvxpy_pdqp.rapdhg.solver.may_leave_early", lambda *_: False)


def test_auto_takes_the_gpu_only_for_large_problems(emulator, monkeypatch):
    assert solve(PROBLEM).backend == "native"
    assert not emulator.events
    monkeypatch.setattr(backends, "_AT_ONCE_NONZEROS", 100)
    assert solve(PROBLEM).backend == "cupy"


@pytest.mark.parametrize(
    ("trouble", "reason"),
    [
        (None, "CuPy cannot be imported.*pip install"),
        ({"driver": 0}, "no NVIDIA driver.*pip install"),
        ({"fault": "cudaErrorInsufficientDriver"}, "InsufficientDriver.*pip install"),
    ],
)
def test_auto_falls_back_and_cupy_raises(emulator, monkeypatch, capsys, trouble, reason):
    if trouble is None:
        monkeypatch.setitem(sys.modules, "cupy", None)
    vars(emulator).update(trouble or {})
    monkeypatch.setattr(backends, "_AT_ONCE_NONZEROS", 100)
    result = solve(PROBLEM, verbose=True)
    assert (result.status, result.backend) == ("optimal", "native")
    with pytest.raises(RuntimeError, match=reason) as error:
        solve(PROBLEM, backend="cupy")
    assert str(error.value) in capsys.readouterr().out


@pytest.fixture
def takes_gpu(emulator, monkeypatch):
    monkeypatch.setattr(backends, "_AT_ONCE_NONZEROS", 100)
    solve(PROBLEM)
    return emulator


@pytest.mark.parametrize("share", [None, 0.02, 0.3, 0.6, 0.98])
def test_memory_may_run_out_at_any_moment(takes_gpu, share):
    left = share and int(share * takes_gpu.events["allocation"])
    trouble = {"allocations_left": left} if share else {"free_bytes": 1000}
    vars(takes_gpu).update(trouble)
    with pytest.warns(UserWarning, match="goes on with the CPU"):
        result = solve(PROBLEM)
    assert result.backend == "native"
    assert_solution(result, POINT, 1e-8)
    vars(takes_gpu).update(trouble)
    with pytest.raises(RuntimeError, match=r"too little memory: about [\d,]+ bytes are needed"):
        solve(PROBLEM, backend="cupy")


@pytest.mark.parametrize("trouble", [{"free_bytes": None}, {"limit": 1000}], ids=str)
def test_a_gpu_without_room_for_a_context_or_within_the_users_limit(takes_gpu, trouble):
    vars(takes_gpu).update(trouble)
    with pytest.warns(UserWarning, match=f"{trouble.get('limit', 0):,} are free"):
        assert solve(PROBLEM).backend == "native"


def test_cvxpy_hears_of_memory_that_runs_out_in_a_re_solve(takes_gpu):
    problem = in_cvxpy(PROBLEM)[0]
    problem.solve(solver="PDQP", backend="cupy")
    takes_gpu.allocations_left = 0
    with pytest.raises(cp.SolverError, match="too little memory"):
        problem.solve(solver="PDQP", backend="cupy", polish=False)  # pivots would need none


@pytest.mark.parametrize("factor", [2, 100], ids=["same scaling", "new set-up"])
def test_after_a_failed_update_the_solver_has_its_old_problem(takes_gpu, factor):
    solver = Solver(PROBLEM, backend="cupy")
    takes_gpu.allocations_left = 5
    with pytest.raises(RuntimeError, match="too little memory"):
        solver.update(A=factor * PROBLEM.A)
    takes_gpu.allocations_left = np.inf
    assert_solution(solver.solve(), POINT, 1e-8)


def test_a_solver_stays_on_the_device_of_its_set_up(takes_gpu):
    takes_gpu.current = 1
    solver = Solver(PROBLEM, backend="cupy")
    takes_gpu.current = 0
    assert_solution(solver.solve(), POINT, 1e-8)
    solver.update(A=2 * PROBLEM.A, b=2 * PROBLEM.b)
    np.testing.assert_allclose(solver.solve().x, POINT[0], atol=1e-8)
    assert (solver._setup.backend.columns.memory.owner, takes_gpu.current) == (1, 0)


@pytest.mark.parametrize("driver", [13000, 0])
def test_a_solve_moves_to_the_gpu_once_that_repays_its_start(emulator, monkeypatch, driver):
    emulator.driver = driver
    monkeypatch.setattr(workspace, "GPU_NONZEROS", 100)
    assert solve(PROBLEM, polish=False).backend == "native"
    assert not emulator.events
    monkeypatch.setattr(rules.next_stage, "__defaults__", (costs.CostModel(gpu_start_work=1e5),))
    result = solve(PROBLEM, polish=False, eps=1e-9)
    assert result.backend == ("cupy" if driver else "native")
    assert_solution(result, POINT, 1e-6)


def test_an_update_keeps_no_old_back_end(takes_gpu):
    solver = Solver(PROBLEM, polish=False)
    solver.solve()
    old = weakref.ref(solver._setup.backend)
    solver.update(A=1.5 * PROBLEM.A)
    gc.collect()
    assert old() is None


def test_a_gradient_falls_back_to_the_cpu(takes_gpu):
    solver, wanted = Solver(PROBLEM), Solver(PROBLEM, backend="native")
    assert (solver.solve().backend, wanted.solve().status) == ("cupy", "optimal")
    takes_gpu.allocations_left = 0
    with pytest.warns(UserWarning, match="goes on with the CPU"):
        found = solver.backward(np.ones(12))
    np.testing.assert_allclose(found.c, wanted.backward(np.ones(12)).c, atol=1e-9)
