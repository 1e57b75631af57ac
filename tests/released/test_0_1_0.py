"""What was written against release 0.1.0, or stored by it, keeps working."""

import inspect
import json
import pickle
from dataclasses import dataclass, field, fields
from pathlib import Path

import numpy as np
import pytest

import cvxpy_pdqp
from cvxpy_pdqp import QuadraticProgram, Result, Settings, Solver, Status, plot_convergence, solve
from tests.files.plan import PLAN

# The positional arguments in order, then the keyword-only ones.
ARGUMENTS = {
    QuadraticProgram: ("Q c A b lb ub num_equalities offset", ""),
    solve: ("problem settings", "x0 y0 comm"),
    Solver: ("problem settings", "comm"),
    Solver.solve: ("self settings", "x0 y0"),
    Solver.update: ("self", "Q c A b lb ub offset"),
    plot_convergence: ("results", "against path"),
    Result: (
        "status message x y z ray objective primal_residual dual_residual gap iterations restarts "
        "newton_steps polished setup_time solve_time backend history",
        "",
    ),
}
OPTIONS = {
    **dict.fromkeys(("eps", "eps_abs", "eps_rel"), (1e-5,)),
    **dict.fromkeys(("max_iter", "max_iters", "time_limit", "time_limit_secs"), (900,)),
    **dict.fromkeys(("threads", "restart_period", "check_interval"), (2,)),
    **dict.fromkeys(("restart_sufficient", "restart_necessary", "restart_artificial"), (0.3,)),
    **dict.fromkeys(("polish", "split_equalities", "verbose", "progress"), (True, False)),
    **dict.fromkeys(("momentum", "exact_diagonal"), (True, False)),
    "weight_smoothing": (0.2,),
    "criterion": ("strict", "paper"),
    "backend": ("auto", "scipy"),
    "step_rule": ("pdqp",),
    "restart": ("adaptive", "halving", "fixed", "none"),
    "restart_error": ("weighted", "relative"),
    "scaling": ("balanced", "paper", "none"),
}


def stored_records():
    return pickle.loads(Path(__file__).with_name("records_0.1.0.pickle").read_bytes())


def test_names():
    names = "PDQP QuadraticProgram Result Settings Solver Status plot_convergence solve"
    assert all(name in cvxpy_pdqp.__all__ and getattr(cvxpy_pdqp, name) for name in names.split())
    ends = "optimal infeasible unbounded optimal_inaccurate iteration_limit time_limit stopped"
    assert all(Status[end.upper()] == end for end in [*ends.split(), "numerical_error"])
    settings = Settings(step_rule="theorem", restart="fixed", backend="cupy", callback=print)
    assert (settings.tolerance, settings.shares_setup(settings)) == (1e-6, True)


@pytest.mark.parametrize("function", ARGUMENTS)
def test_arguments(function):
    positional, keywords = (names.split() for names in ARGUMENTS[function])
    found = inspect.signature(function).parameters
    in_order = [name for name, each in found.items() if each.kind == each.POSITIONAL_OR_KEYWORD]
    assert in_order[: len(positional)] == positional
    assert set(keywords) <= set(found)
    added = [found[name] for name in found.keys() - {*positional, *keywords}]
    assert all(each.default is not each.empty or each.kind == each.VAR_KEYWORD for each in added)


@pytest.mark.parametrize("name", OPTIONS)
def test_options_as_keywords_and_as_flags(pdqp_solve, name):
    problem, _, stored = stored_records()
    for value in OPTIONS[name]:
        assert solve(problem, **{name: value}).objective == pytest.approx(stored.objective, 1e-4)
        for flag in {name, name.replace("_", "-")}:
            words = [f"--{flag}", value]
            if isinstance(value, bool):
                words = [f"--{flag}" if value else f"--no-{flag}"]
            assert pdqp_solve(PLAN, *words)[0] == 0


def test_the_json_and_the_solution_file(pdqp_solve, tmp_path):
    _, printed, _ = pdqp_solve(PLAN, "--json", "--solution", tmp_path / "x.csv")
    keys = "status objective primal_residual dual_residual gap iterations restarts newton_steps"
    assert {*keys.split(), "polished", "setup_time", "solve_time", "backend", "message"} <= set(
        json.loads(printed)
    )
    assert (tmp_path / "x.csv").read_text().startswith("kind,name,value,dual\nvariable,X,")


def test_pickles_open_whole():
    problem, settings, result = stored_records()
    assert settings == Settings(max_iter=500, eps_abs=1e-7, restart="halving")
    for record in (problem, result, result.history[-1]):
        assert all(hasattr(record, each.name) for each in fields(record))
    assert (result.status, result.history[-1].iteration) == (Status.OPTIMAL, result.iterations)
    assert result.history[-1].error <= 1e-6
    for each in (result, solve(problem, settings)):
        np.testing.assert_allclose([each.objective, *each.x, *each.y], [-12, 2, 1, 3, 0], atol=1e-7)


def test_the_modules_that_a_pickled_cvxpy_problem_names():
    for name in ("cvxpy_interface\nPDQP", "cvxpy_cache\nCachedSolver"):
        assert pickle.loads(f"ccvxpy_pdqp.{name}\n(tR.".encode()) is not None


@pytest.mark.parametrize("place", range(4))
def test_a_field_that_a_pickle_lacks_takes_its_default(place):
    *records, result = stored_records()
    old = [*records, result, result.history[0]][place]

    @dataclass(frozen=True, kw_only=True)
    class Later(type(old)):
        added: list = field(default_factory=list)

    later = Later.__new__(Later)
    later.__setstate__(old.__getstate__())
    assert later.added == []
    assert all(getattr(later, each.name) is getattr(old, each.name) for each in fields(old))
