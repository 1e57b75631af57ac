"""Input as people give it, and the errors for what cannot be accepted."""

import copy
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_pdqp import QuadraticProgram, solve
from cvxpy_pdqp.rapdhg.model import Point, as_model
from cvxpy_pdqp.rapdhg.verify.sums import accurate_sums

Q = np.array([[4.0, 1, 0], [1, 3, 1], [0, 1, 2]])
A = np.array([[1.0, 1, 1], [2, -1, 0], [0, 1, 3]])
CLEAN = QuadraticProgram(Q, [-8.0, -3, 4], A, [1.0, 1, np.inf], [-np.inf, 0, -1], [5, np.inf, 5], 1)


def scrambled(matrix):
    """CSR with each entry stored as two halves, columns descending, and explicit zeros."""
    data = np.tile(matrix[:, ::-1] / 2, 2).ravel()
    return sp.csr_matrix((data, np.tile([2, 1, 0], 6), [0, 6, 12, 18]))


def read_only_view(array):
    view = np.repeat(array, 2, axis=-1)[..., ::2]
    view.flags.writeable = False
    return view


def unaligned(array):
    records = np.zeros(array.shape, "i1, f8")
    records["f1"] = array
    return records["f1"]


MATRIX_FORMS = [
    np.ndarray.tolist,
    lambda M: M.astype(np.int8),
    lambda M: M.astype(np.float32),
    lambda M: M.view(np.matrix),
    np.asfortranarray,
    read_only_view,
    unaligned,
    lambda M: M.astype(">f8"),
    scrambled,
    lambda M: sp.csc_matrix(M.astype(int)),
    *(sp.coo_array, sp.csc_array, sp.lil_matrix, sp.dok_array, sp.dia_matrix, sp.bsr_array),
]
VECTOR_FORMS = [
    tuple,
    read_only_view,
    lambda v: v[:, None],
    lambda v: v[None].view(np.matrix),
    lambda v: np.clip(v, -1e20, 1e20),
    lambda v: np.clip(v, -1e30, 1e30),
]


def assert_same_bits(problem, other=CLEAN):
    found, wanted = solve(problem), solve(other)
    assert wanted.status == "optimal"
    np.testing.assert_array_equal(np.r_[found.x, found.y], np.r_[wanted.x, wanted.y])


@pytest.mark.parametrize("form", MATRIX_FORMS)
def test_any_form_of_matrix_gives_the_same_bits(form):
    assert_same_bits(replace(CLEAN, Q=form(Q), A=form(A)))


@pytest.mark.parametrize("form", VECTOR_FORMS)
def test_any_form_of_vector_gives_the_same_bits(form):
    names = "c", "b", "lb", "ub"
    assert_same_bits(replace(CLEAN, **{n: form(np.array(getattr(CLEAN, n))) for n in names}))


def test_a_flat_row_with_a_scalar_limit():
    assert_same_bits(replace(CLEAN, A=[1, 1, 1], b=1), replace(CLEAN, A=A[:1], b=[1]))


def test_the_callers_data_are_never_changed():
    vectors = {"c": np.ones(3), "b": np.array([1, 1, 1e30]), "lb": np.array([-1e20, 0, -1])}
    problem = replace(CLEAN, Q=scrambled(Q), A=scrambled(A), **vectors)
    before, x0 = copy.deepcopy(problem), np.full(3, 9.0)
    solve(problem, x0=x0)
    assert (x0 == 9).all()
    for name in vectors:
        np.testing.assert_array_equal(getattr(problem, name), getattr(before, name))
    for now, then in ((problem.Q, before.Q), (problem.A, before.A)):
        np.testing.assert_array_equal(np.r_[now.data, now.indices], np.r_[then.data, then.indices])


def test_an_asymmetric_matrix_is_minimised_as_written():
    assert_same_bits(replace(CLEAN, Q=Q + np.array([[0, 2, 1], [-2, 0, 4], [-1, -4, 0]])))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": [1, np.nan, 3]}, r"c\[1\] is NaN"),
        ({"c": [1, np.inf, 3]}, r"c\[1\] is inf"),
        ({"c": None}, "c is missing"),
        ({"c": ["a", "b", "c"]}, "c must be an array of real numbers"),
        ({"b": [1, np.nan, 3]}, r"b\[1\] is NaN"),
        ({"b": [1, 2]}, "b must have 3 entries"),
        ({"b": None}, "A is given without b"),
        ({"lb": [0, 0, np.nan]}, r"lb\[2\] is NaN"),
        ({"ub": np.ones((3, 3))}, "ub must be a vector"),
        ({"A": np.ones((3, 4))}, "A must have 3 columns"),
        ({"A": sp.csr_array(np.where(A == 3, np.nan, A))}, r"A\[2, 2\] is NaN"),
        ({"A": A * 1j}, "A must be an array of real numbers"),
        ({"Q": np.eye(2)}, r"Q must have shape \(3, 3\)"),
        ({"Q": np.triu(Q)}, "Q is upper triangular"),
        ({"Q": sp.csr_array(np.tril(Q))}, "Q is lower triangular"),
        ({"Q": np.diag([1, -1e-9, 1])}, "not positive semidefinite.*diagonal entry 1"),
        ({"Q": [[1, 1.01, 0], [1.01, 1, 0], [0, 0, 1e9]]}, "not positive semidefinite"),
        ({"num_equalities": 4}, "num_equalities must be an integer from 0 to 3"),
    ],
)
def test_bad_data_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        solve(replace(CLEAN, **change))


@pytest.mark.parametrize("polish", [True, False])
def test_a_large_sparse_indefinite_matrix_is_refused(polish):
    chain = sp.diags_array([-1, 1.9, -1], offsets=[-1, 0, 1], shape=(900, 900))
    with pytest.raises(ValueError, match="negative eigenvalue"):
        solve(QuadraticProgram(chain, np.zeros(900), lb=-1, ub=1), polish=polish)


def test_a_matrix_that_is_indefinite_only_by_rounding_is_accepted():
    root = np.random.default_rng(0).normal(size=(3, 30))
    rounded = (root.T @ root).round(12)
    assert np.linalg.eigvalsh(rounded)[0] < 0
    assert solve(QuadraticProgram(rounded, np.ones(30), lb=-1, ub=1)).status == "optimal"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_itr": 5}, "unknown option 'max_itr'; did you mean 'max_iter'"),
        ({"presolve": False}, "unknown option 'presolve'$"),
        ({"max_time": 1}, "unknown option 'max_time'$"),
        ({"eps": -1}, "eps_abs must be a finite number"),
        ({"eps": 0}, "cannot both be 0"),
        ({"max_iter": 2.5}, "max_iter must be an integer"),
        ({"time_limit": np.nan}, "time_limit must be"),
        ({"backend": "cuda"}, "backend must be one of"),
        ({"polish": "no"}, "polish must be True or False"),
        ({"callback": 3}, "callback must be callable"),
        ({"step_rule": "theorem"}, "needs restart='fixed'"),
        ({"x0": [1, 2]}, "x0 must have 3 entries"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        solve(CLEAN, **options)


@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_array, sp.coo_array, sp.bsr_array])
@pytest.mark.parametrize("index", [-1, 3, 10**9])
def test_indices_outside_a_sparse_matrix_are_refused(form, index):
    A = form(np.eye(3))
    (A.col if form is sp.coo_array else A.indices)[1] = index
    with pytest.raises(ValueError, match="A is a damaged sparse matrix"):
        solve(QuadraticProgram(None, np.ones(3), A, np.ones(3)))


@pytest.mark.parametrize(
    "change",
    [{"lb": [0, np.inf, 0], "ub": None}, {"ub": -np.inf, "lb": None}, {"b": [0, 0, -np.inf]}],
)
def test_an_infinite_limit_on_the_wrong_side_is_a_conflict(change):
    assert solve(replace(CLEAN, **change)).status == "infeasible"


@pytest.mark.parametrize("polish", [True, False])
@pytest.mark.parametrize("size", [5e-324, 1e-300, 1e-160, 1e160, 1e300, np.finfo(float).max])
@pytest.mark.parametrize("part", ["c", "A", "b", "ub"])
def test_a_number_at_the_end_of_the_range_gives_no_false_status(part, size, polish):
    """The first variable can rise for ever, whatever the sizes."""
    data = {
        "c": [-1.0, 2, 0],
        "A": [[-3.0, 1, -3], [0, 1, -1]],
        "b": [1.0, 4],
        "ub": [np.inf, 1, 1],
    }
    data = {name: np.array(values) for name, values in data.items()}
    data[part].flat[int(part == "ub")] = np.copysign(size, data[part].flat[0])
    result = solve(QuadraticProgram(None, lb=0, **data), polish=polish, max_iter=200)
    assert result.status != "infeasible"
    assert result.status != "optimal" or (part, size < 1) == ("c", True)


@pytest.mark.parametrize("index_type", [np.int32, np.int64])
def test_threads_read_a_large_matrix_and_sum_its_residuals_as_one_does(index_type):
    rng = np.random.default_rng(0)
    A = sp.csc_array(rng.normal(size=(1500, 1000)) * (rng.random((1500, 1000)) < 0.9))
    A.indices, A.indptr = A.indices.astype(index_type), A.indptr.astype(index_type)
    model = as_model(QuadraticProgram(None, np.ones(1000), A, np.ones(1500)), 3)
    assert len(model.A_rows.cuts_for(3)) == 4
    assert model.A.has_sorted_indices and (model.A != A).nnz == 0
    point = Point(rng.normal(size=1000), rng.random(1500), np.zeros(1000))
    found, wanted = (accurate_sums(model, point, None, each).residuals() for each in (3, 1))
    assert found.relative == pytest.approx(wanted.relative, rel=1e-14)
