"""The tests and problems that the hosts ship in their wheels, at our default options."""

from inspect import signature

import numpy as np
import pytest
import qpsolvers
import qpsolvers.problems
from cvxpy.tests import solver_test_helpers as standard
from cvxpy.tests import test_qp_solvers as quadratic

import cvxpy_pdqp  # noqa: F401

# The two bound_attr cases assert BOUNDED_VARIABLES, and so do not apply.
STANDARD_CASES = {
    standard.StandardTestLPs: [f"lp_{number}" for number in range(7)],
    standard.StandardTestQPs: ["qp_0", "qp_parameter_update"],
    standard.StandardTestInfeasibleProblems: [
        "lp_ineq_constraints",
        "lp_eq_constraints",
        "soc",
        "exp_cone",
        "power_cone_3d",
    ],
    standard.StandardTestSOCPs: ["socp_0", "socp_1", "socp_2", "socp_3ax0", "socp_3ax1"],
    standard.StandardTestECPs: ["expcone_1"],
    standard.StandardTestPCPs: ["pcp_1", "pcp_2", "pcp_3"],
    standard.StandardTestSDPs: ["sdp_1min", "sdp_1max", "sdp_2"],
}


@pytest.mark.parametrize(
    ("suite", "name"), [(suite, name) for suite, names in STANDARD_CASES.items() for name in names]
)
def test_cvxpys_standard_cases(suite, name):
    getattr(suite, f"test_{name}")(solver="PDQP")


def test_cvxpys_quadratic_programs():
    if hasattr(quadratic, "TestConicQuadObj"):  # before CVXPY 1.10
        suite = quadratic.TestConicQuadObj()
        suite.setUp()
        suite.solvers = ["PDQP"]
        suite.test_all_solvers()
        return
    tests = [each for name, each in vars(quadratic).items() if name.startswith("test_")]
    cases = [each for each in tests if [*signature(each).parameters] == ["solver", "use_quad_obj"]]
    assert len(cases) > 15
    for case in cases:
        case("PDQP", True)


@pytest.mark.parametrize("name", [*(f"qpsut0{number}" for number in range(1, 6)), "qptest"])
def test_qpsolvers_problems_with_solutions(name):
    problem, wanted = getattr(qpsolvers.problems, f"get_{name}")()
    found = qpsolvers.solve_problem(problem, "pdqp")
    assert found.found
    np.testing.assert_allclose(found.x, wanted.x, atol=1e-6)  # qpsut03's own is off by 4e-7
    assert max(found.primal_residual(), found.dual_residual()) <= 1e-7


@pytest.mark.parametrize("name", ["qpgurdu", "qpgurabs", "qpgureq"])
def test_qpsolvers_problems_without(name):
    problem, _ = getattr(qpsolvers.problems, f"get_{name}")()
    found = qpsolvers.solve_problem(problem, "pdqp")
    assert found.found
    assert found.is_optimal(1e-6)


def test_qpsolvers_sparse_least_squares():
    R, s, G, h, A, b, lb, ub = qpsolvers.problems.get_sparse_least_squares(1000)
    ours, theirs = (
        qpsolvers.solve_ls(R, s, G, h, A, b, lb, ub, solver=name) for name in ("pdqp", "clarabel")
    )
    assert np.linalg.norm(R @ ours - s) == pytest.approx(np.linalg.norm(R @ theirs - s), rel=1e-6)
    assert max((G @ ours - h).max(), np.abs(A @ ours - b).max()) <= 1e-6
