"""Conflicts, with Clarabel as the judge of what is feasible."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cvxpy_pdqp import QuadraticProgram, explain
from cvxpy_pdqp.explanation import conflict
from cvxpy_pdqp.rapdhg.model import as_model


def explained(rules, **options):
    problem = cp.Problem(cp.Minimize(0), rules)
    assert problem.solve(solver="PDQP") == np.inf
    return explain(problem, **options)


def members(explanation):
    return {(id(source), index) for source, index in explanation.conflict}


def is_feasible(conflict):
    """In copies of the variables that have no bounds."""
    sources = [source for source, _ in conflict]
    free = {id(v): cp.Variable(v.shape) for source in sources for v in source.variables()}
    rules = []
    for source, index in conflict:
        if isinstance(source, cp.Variable):
            lower, upper = source.bounds or (0, np.inf)
            entry = free[id(source)][index]
            rules.append(entry >= np.min(lower))
            rules += [entry <= np.max(upper)] if np.max(upper) < np.inf else []
        else:
            entry = source.expr.tree_copy(free)[index] if index else source.expr.tree_copy(free)
            rules.append(entry == 0 if isinstance(source, cp.constraints.Equality) else entry <= 0)
    return cp.Problem(cp.Minimize(0), rules).solve(solver="CLARABEL") < np.inf


def assert_irreducible(explanation):
    found = explanation.conflict
    assert (explanation.is_irreducible, explanation.timed_out) == (True, False)
    assert not is_feasible(found)
    assert all(is_feasible(found[:k] + found[k + 1 :]) for k in range(len(found)))


@pytest.fixture
def solves(monkeypatch):
    calls, solve = [], conflict.solve
    monkeypatch.setattr(conflict, "solve", lambda *a, **o: calls.append(0) or solve(*a, **o))
    return calls


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_random_conflicts_are_irreducible(seed):
    rng = np.random.default_rng(seed)
    x = cp.Variable(3, nonneg=True)
    y = cp.Variable(2, bounds=[-1, 1])
    both, M = cp.hstack((x, y)), rng.integers(-2, 3, (12, 5))
    rules = [M[:7] @ both <= rng.integers(-2, 3, 7), cp.abs(M[7:9] @ both - 1) <= 2]
    rules += [cp.norm1(both) <= 4, M[9] @ both == 1, cp.max(M[10:] @ both) <= 0]
    rules += [cp.sum(x) - cp.abs(y[0]) >= 4.5]
    assert_irreducible(explained(rules))


def test_a_variables_own_bounds_can_be_members():
    x, Y = cp.Variable(3, nonneg=True, name="x"), cp.Variable((2, 3), bounds=[-1, 2], name="Y")
    rule = Y[:, 2] - x[1] >= [0, 3]
    found = explained([cp.sum(Y) <= 9, rule])
    assert members(found) == {(id(rule), (1,)), (id(x), (1,)), (id(Y), (1, 2))}
    assert "Y <= 2 (its bound)" in str(found)
    assert (found.prices, found.direction) == ([], {})


def test_a_symmetric_variables_bound():
    S = cp.Variable((2, 2), symmetric=True, nonneg=True)
    assert explained([S[1, 0] <= -1]).conflict[1][1] == (0, 1)


@pytest.mark.parametrize("kind", ["infinite", "empty", "crossed"])
def test_conflicts_that_need_no_iteration(kind):
    x = cp.Variable()
    rules = {"infinite": [x <= -np.inf], "empty": [0 * x <= -1], "crossed": [x <= 1, x >= 2]}[kind]
    found = explained([x >= -5, *rules])
    assert members(found) == {(id(rule), ()) for rule in rules}
    assert found.is_irreducible


@pytest.mark.parametrize("link", [lambda step: step, cp.abs], ids=["linear", "abs"])
def test_a_long_chain_takes_few_solves(link, solves):
    x = cp.Variable(1000)
    found = explained([link(cp.diff(x)) <= 1, x[0] == 0, x[-1] >= 1000, x <= 5000])
    assert (len(found.conflict), found.is_irreducible) == (1001, True)
    assert len(solves) <= 4
    assert str(found).count("\n") < 25
    assert "x[999]" in str(found).replace(x.name(), "x")


@pytest.mark.parametrize("limit", [1, 0.02], ids=["of rows", "of bounds"])
def test_a_transport_plan_takes_few_solves(limit, solves):
    sent = cp.Variable((20, 200), bounds=[0, limit])
    rules = [sent.sum(1) <= 9.9, sent.sum(0) >= 1] if limit == 1 else [cp.sum(sent) >= 81]
    found = explained(rules)
    assert (len(found.conflict), found.is_irreducible) == (220 if limit == 1 else 4001, True)
    assert len(solves) <= 4


def test_one_of_many_conflicts_takes_few_solves(solves):
    rng, x = np.random.default_rng(0), cp.Variable(15)
    found = explained([rng.normal(size=(1000, 15)) @ x <= rng.normal(size=1000)])
    assert len(solves) <= 4
    assert_irreducible(found)


def test_a_bound_that_only_cancels_rounding_is_no_member(monkeypatch):
    model = as_model(
        QuadraticProgram(None, [0, 0], [[1, 1], [-1, -1 + 2e-16], [0, -1]], [0, -1, 0])
    )
    monkeypatch.setattr(conflict._Search, "vertex", lambda _, y: y)
    found = conflict.irreducible_conflict(model, np.arange(3), np.array([1, 1, 2e-16]), None)
    assert (found.members.tolist(), found.is_irreducible) == ([0, 1], True)


def test_removal_one_by_one_is_the_fallback(monkeypatch):
    monkeypatch.setattr(conflict._Search, "vertex", lambda _, y: y)
    monkeypatch.setattr(conflict._Search, "shown_to_be_needed", lambda *_: np.zeros(0, int))
    rng, x = np.random.default_rng(1), cp.Variable(3)
    assert_irreducible(explained([rng.normal(size=(25, 3)) @ x <= -1]))


def test_a_time_limit_leaves_a_conflict_and_says_so():
    rng, x = np.random.default_rng(1), cp.Variable(3)
    found = explained([rng.normal(size=(25, 3)) @ x <= -1], time_limit=0)
    assert (found.is_irreducible, found.timed_out) == (False, True)
    assert not is_feasible(found.conflict)
    assert "time limit" in str(found)


@pytest.mark.parametrize("kept", [0.5, 0.8, 0.99])
def test_a_week_of_a_leaky_store(kept, solves):
    demand = 1 + 0.3 * np.sin(np.arange(168) * np.pi / 6)
    made, charged, drawn = (cp.Variable(168, bounds=[0, most]) for most in (1.002, 1, 1))
    level = cp.Variable(168, bounds=[0, 50])
    stored = kept * level[np.arange(168) - 1] + 0.9 * charged - drawn / 0.9
    found = explained([made + drawn - charged == demand, level == stored])
    assert found.is_irreducible
    assert len(solves) <= 6
    assert not is_feasible(found.conflict)
