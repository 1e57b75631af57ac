"""The plan, with no solver behind it: each test says how the stages fare, and reads the course."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cvxpy_pdqp import Settings
from cvxpy_pdqp.rapdhg.plan.records import (
    BEGINNINGS,
    Attempt,
    Counts,
    End,
    Finding,
    Method,
    Stage,
    Warmth,
)
from cvxpy_pdqp.rapdhg.plan.rules import next_stage

SMALL = Counts(
    variables=10,
    rows=10,
    is_linear=False,
    has_inequalities=True,
    is_reduced=False,
    warmth=Warmth.COLD,
    iteration_cost=1e3,
    factor_cost=math.inf,
    solve_cost=1e3,
    ordering_work=0.0,
    has_factor=False,
)
LARGE = SMALL._replace(variables=10**5, rows=10**5, iteration_cost=1e6, solve_cost=1e7)
FACTOR_METHODS = {Method.INTERIOR, Method.ACTIVE_SET, Method.SIMPLEX, Method.DUAL_ACTIVE_SET}


def course(counts, findings=(), factor_cost=1e3, length=60, **options):
    """The attempts of a solve in which each method of `findings` shows that much."""
    attempts, findings, finding = [], dict(findings), Finding.NOTHING
    while len(attempts) < length and (stage := next_stage(Settings(**options), attempts)):
        method, steps, end = stage.method, 10, End.FINISHED
        if method in BEGINNINGS:
            finding, steps = Finding.NOTHING, 0
            counts = counts._replace(factor_cost=math.inf, ordering_work=0.0)
            counts = counts._replace(is_reduced=counts.is_reduced and not attempts)
        elif method is Method.ORDERING:
            counts = counts._replace(factor_cost=factor_cost, ordering_work=math.inf)
        elif method is Method.RAPDHG and stage.budget < math.inf:
            steps, end = max(40, int(stage.budget / counts.iteration_cost)), End.PAUSED
        elif method is Method.RECENTRE:
            end = End.PAUSED
        finding = findings.pop(method, finding)
        attempts.append(Attempt(stage, counts, finding, end, steps))
    return attempts


def methods(*arguments, **options):
    return " ".join(each.stage.method.name.lower() for each in course(*arguments, **options))


def test_a_small_qp_ends_after_its_pivots():
    assert methods(SMALL, {Method.DUAL_ACTIVE_SET: Finding.ACCURATE}) == "presolve dual_active_set"


def test_an_lp_tries_pivots_and_then_interior_steps_with_a_crossover():
    findings = {Method.INTERIOR: Finding.PASSED, Method.CROSSOVER: Finding.VERTEX}
    found = methods(LARGE._replace(is_linear=True), findings)
    assert found == "presolve ordering simplex interior crossover"


@pytest.mark.parametrize(("error", "pivots"), [(1e-2, Method.SIMPLEX), (1e-6, Method.CROSSOVER)])
def test_the_pivots_before_a_dear_factor_begin_at_the_iterate_if_that_is_near(error, pivots):
    counts = LARGE._replace(is_linear=True, factor_cost=1e9, ordering_work=math.inf)
    iterations = Attempt(Stage(Method.RAPDHG), counts, end=End.PAUSED, steps=10_000, error=error)
    attempts = [Attempt(Stage(Method.PRESOLVE), counts), iterations]
    for wanted in (pivots, Method.INTERIOR):
        stage = next_stage(Settings(), attempts)
        assert stage.method is wanted
        attempts.append(Attempt(stage, counts))


@pytest.mark.parametrize(
    ("linear_solver", "hidden", "wanted"),
    [
        ("auto", 1e-9, [Method.PHASE_ONE]),
        ("cg", 1e-9, []),
        ("auto", 1.0, [Method.PHASE_ONE, Method.DROP_OBJECTIVE]),
        ("cg", 1.0, [Method.DROP_OBJECTIVE]),
    ],
)
def test_an_answer_on_a_far_limit_is_followed_by_a_search_for_a_conflict(
    linear_solver, hidden, wanted
):
    options, stages = Settings(linear_solver=linear_solver), []
    attempts = course(SMALL, {Method.DUAL_ACTIVE_SET: Finding.ACCURATE})
    attempts[-1] = attempts[-1]._replace(hidden_conflict=hidden)
    while Method.DROP_OBJECTIVE not in stages and (stage := next_stage(options, attempts)):
        stages.append(stage.method)
        attempts.append(attempts[-1]._replace(stage=stage))
    assert stages == wanted


@pytest.mark.parametrize(("criterion", "search"), [("strict", " seek_conflict"), ("paper", "")])
def test_an_answer_of_the_iteration_is_followed_by_a_search_for_a_conflict(criterion, search):
    found = methods(LARGE, {Method.RAPDHG: Finding.PASSED}, polish=False, criterion=criterion)
    assert found == "presolve rapdhg" + search


def test_a_crossover_that_gave_up_is_not_repeated_after_that_search():
    counts, passed = LARGE._replace(is_linear=True), Finding.PASSED
    attempts = [Attempt(Stage(Method.PRESOLVE), counts)]
    attempts.append(Attempt(Stage(Method.RAPDHG), counts, passed, End.PAUSED, steps=400))
    while len(attempts) < 9 and (stage := next_stage(Settings(), attempts)):
        attempts.append(Attempt(stage, counts, passed, End.PAUSED))
    assert [each.stage.method for each in attempts[2:]] == [Method.CROSSOVER, Method.SEEK_CONFLICT]


def test_a_re_solve_begins_with_the_last_active_set():
    counts = LARGE._replace(warmth=Warmth.LAST_SOLUTION)
    assert methods(counts, {Method.ACTIVE_SET: Finding.PASSED}) == "presolve ordering active_set"


def test_equalities_alone_need_no_interior_steps():
    counts = LARGE._replace(has_inequalities=False)
    assert methods(counts, {Method.ACTIVE_SET: Finding.PASSED}) == "presolve ordering active_set"


@pytest.mark.parametrize("factor_cost", [1e8, 1e9, 1e10])
def test_a_dear_factor_waits_until_the_iteration_has_done_comparable_work(factor_cost):
    attempts = course(LARGE, {Method.INTERIOR: Finding.PASSED}, factor_cost, length=200)
    iterations = sum(each.steps for each in attempts if each.stage.method is Method.RAPDHG)
    assert attempts[-1].stage.method is Method.INTERIOR
    assert 15 * factor_cost / 6 <= iterations * LARGE.iteration_cost <= 15 * factor_cost * 1.2


@pytest.mark.parametrize("options", [{"factor_cost": math.inf}, {"linear_solver": "cg"}])
def test_products_carry_a_solve_that_has_no_factor(options):
    found = {each.stage.method for each in course(LARGE, **options)}
    assert found >= {Method.RAPDHG, Method.SEMISMOOTH}
    assert not found & FACTOR_METHODS


def test_a_failed_answer_is_sought_without_presolve_and_then_by_the_iteration():
    found = methods(LARGE._replace(is_reduced=True))
    a_round = "ordering interior active_set" + " recentre interior active_set" * 3
    a_round += " phase_one seek_ray"
    assert found.startswith(f"presolve {a_round} skip_presolve {a_round} rapdhg")


def test_a_ray_is_followed_by_a_search_for_a_feasible_point():
    findings = {Method.INTERIOR: Finding.DESCENT, Method.ACTIVE_SET: Finding.PASSED}
    found = methods(LARGE, findings)
    assert found == "presolve ordering interior drop_objective ordering interior active_set"


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ({"polish": False}, "presolve rapdhg"),
        ({"algorithm": "rapdhg"}, "presolve rapdhg"),
        ({"algorithm": "simplex"}, "presolve simplex"),
        ({"algorithm": "active_set"}, "presolve dual_active_set"),
    ],
)
def test_a_chosen_method_runs_alone_even_if_it_fails(options, wanted):
    assert methods(SMALL, **options) == wanted


@settings(max_examples=300)
@given(
    st.sampled_from([SMALL, LARGE]),
    st.tuples(st.booleans(), st.booleans(), st.sampled_from(Warmth)),
    st.dictionaries(st.sampled_from(Method), st.sampled_from(Finding)),
    st.sampled_from(["auto", "interior", "simplex"]),
)
def test_only_the_iteration_goes_on_without_end(counts, kind, findings, algorithm):
    counts = counts._replace(is_linear=kind[0], is_reduced=kind[1], warmth=kind[2])
    attempts = course(counts, findings, length=120, algorithm=algorithm)
    assert len(attempts) < 120 or any(each.stage.method is Method.RAPDHG for each in attempts[-40:])
