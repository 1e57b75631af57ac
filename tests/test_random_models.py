"""Random models, as users nest them from atoms, against Clarabel."""

from collections import Counter

import pytest

from benchmarks import agreement
from cvxpy_pdqp import PDQP


def test_no_wrong_status_value_or_dual():
    findings = [each for seed in range(120) for each in agreement.examine(seed)]
    assert [each for each in findings if each.verdict in agreement.FAULTS] == []
    statuses = Counter(each.status for each in findings if each.verdict == agreement.AGREED)
    assert statuses["optimal"] > 150
    assert min(statuses["infeasible"], statuses["unbounded"]) >= 3
    assert sum(each.unique_duals for each in findings) > 300


@pytest.mark.parametrize(
    ("fault", "verdict"),
    [("x", agreement.WRONG_VALUE), ("y", agreement.WRONG_DUAL)],
)
def test_a_planted_fault_is_found(monkeypatch, fault, verdict):
    solve = PDQP.solve_via_data

    def spoiled(*arguments):
        result = solve(*arguments)
        getattr(result, fault)[:] *= 1.01
        return result

    monkeypatch.setattr(PDQP, "solve_via_data", spoiled)
    assert any(each.verdict == verdict for seed in range(30) for each in agreement.examine(seed))


def test_limits_that_cancellation_has_made_short_are_not_taken_for_whole_numbers():
    assert {(each.verdict, each.status) for each in agreement.examine(486)} == {
        (agreement.AGREED, "optimal")
    }


def test_an_infeasible_model_on_which_newton_steps_run_along_a_level_ray():
    assert {(each.verdict, each.status) for each in agreement.examine(13813)} == {
        (agreement.AGREED, "infeasible")
    }


@pytest.mark.parametrize(
    "seed",
    [
        610337,  # beside a block that has no limits, and so only noise
        620439,  # between two limits that are both what cancellation has left of zero
    ],
)
def test_rounding_is_no_conflict(seed):
    first = agreement.examine(seed)[0]
    assert (first.verdict, first.status) == (agreement.AGREED, "optimal")


@pytest.mark.parametrize("seed", [404891, 610028])
def test_a_certificate_keeps_the_zero_rows_of_its_matrix(seed):
    first = agreement.examine(seed)[0]
    assert (first.verdict, first.status) == (agreement.AGREED, "infeasible")
