"""Random models, as users nest them from atoms, against Clarabel."""

from collections import Counter

import pytest

from benchmarks import agreement
from cvxpy_pdqp import PDQP


def test_no_wrong_status_value_or_dual():
    findings = [each for seed in range(200) for each in agreement.examine(seed)]
    assert [each for each in findings if each.verdict in agreement.FAULTS] == []
    statuses = Counter(each.status for each in findings if each.verdict == agreement.AGREED)
    assert statuses["optimal"] > 250
    assert min(statuses["infeasible"], statuses["unbounded"]) >= 5
    assert sum(each.unique_duals for each in findings) > 500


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


def test_an_infeasible_model_on_which_newton_steps_run_along_a_level_ray():
    assert {(each.verdict, each.status) for each in agreement.examine(13813)} == {
        (agreement.AGREED, "infeasible")
    }
