"""The plug-in for cvxpylayers. These tests need it and PyTorch, and one needs JAX."""

import cvxpy as cp
import numpy as np
import pytest

from tests.programs import ROOT, python

torch = pytest.importorskip("torch")
CvxpyLayer = pytest.importorskip("cvxpylayers.torch").CvxpyLayer

from cvxpy_pdqp.layers import LayerSolver  # noqa: E402
from cvxpy_pdqp.rapdhg import stack  # noqa: E402


def with_every_kind_of_parameter():
    """The problem, its parameters, its outputs, and values for three members."""
    rng, x = np.random.default_rng(0), cp.Variable(4)
    parameters = c, b, A, F, weight = (
        *map(cp.Parameter, (4, 5, (5, 4), (3, 4))),
        cp.Parameter(nonneg=True),
    )
    rules = [A @ x <= b, cp.sum(x) == 1, x >= -0.2]
    cost = c @ x + cp.sum_squares(F @ x) + weight * cp.sum_squares(x)
    values = (
        3 * rng.normal(size=(3, 4)),
        rng.uniform(1, 2, (3, 5)),
        *map(rng.normal, (0, 0), (2, 1), ((5, 4), (3, 3, 4))),
    )
    values[2][0, 0] = 0.0
    outputs = [x, *(rule.dual_variables[0] for rule in rules[:2])]
    return cp.Problem(cp.Minimize(cost), rules), list(parameters), outputs, (*values, 0.5)


def tensors(values, dtype=torch.float64):
    return [torch.tensor(value, dtype=dtype, requires_grad=True) for value in values]


def projection(solver=None):
    x, point, total = cp.Variable(3), cp.Parameter(3), cp.Parameter()
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - point)), [x >= 0, cp.sum(x) == total])
    return CvxpyLayer(problem, [point, total], [x], solver=solver or LayerSolver())


def test_the_gradients_of_solutions_and_duals_pass_gradcheck():
    problem, parameters, outputs, values = with_every_kind_of_parameter()
    layer = CvxpyLayer(problem, parameters, outputs, solver=LayerSolver())
    found = layer(*tensors(values))
    for parameter, value in zip(parameters, values, strict=True):
        parameter.value = value[1] if np.ndim(value) > parameter.ndim else value
    problem.solve(solver="CLARABEL")
    for output, tensor in zip(outputs, found, strict=True):
        np.testing.assert_allclose(tensor[1].detach(), output.value, atol=1e-6)
    assert found[1].count_nonzero() > 0
    assert torch.autograd.gradcheck(layer, tensors(values), atol=1e-6)


def test_a_quadratic_form_as_a_parameter_without_constraints():
    x, P = cp.Variable(2), cp.Parameter((2, 2), PSD=True)
    layer = CvxpyLayer(
        cp.Problem(cp.Minimize(cp.quad_form(x, P) - x[0])), [P], [x], solver=LayerSolver()
    )
    assert torch.autograd.gradcheck(lambda R: layer(R @ R.T), tensors([[[2, 0], [1, 1]]]))


def test_jax_agrees():
    jax = pytest.importorskip("jax")
    problem, parameters, outputs, values = with_every_kind_of_parameter()
    inputs = tensors(values)
    x, y, _ = CvxpyLayer(problem, parameters, outputs, solver=LayerSolver())(*inputs)
    ((x**2).sum() + y.sum()).backward()
    with jax.enable_x64():
        layer = pytest.importorskip("cvxpylayers.jax").CvxpyLayer(
            problem, parameters, outputs, solver=LayerSolver()
        )
        arrays = [jax.numpy.asarray(value) for value in values]
        found = jax.grad(lambda each: (layer(*each)[0] ** 2).sum() + layer(*each)[1].sum())(arrays)
    for ours, theirs in zip(found, inputs, strict=True):
        np.testing.assert_allclose(ours, theirs.grad, atol=1e-8)


def test_single_precision_and_a_kink():
    point, total = tensors([[1, 0, -5], 1], torch.float32)
    (x,) = projection()(point, total)
    x[0].backward()
    assert (x.dtype, point.grad.dtype) == (torch.float32, torch.float32)
    assert x.tolist() == pytest.approx([1, 0, 0])
    assert point.grad.tolist() == pytest.approx([0.5, -0.5, 0])  # as if x[1] >= 0 were absent


def test_a_pass_outlives_later_ones_and_a_solver_serves_two_layers():
    solver, (first, second, total) = LayerSolver(), tensors([[3, 3, -9], [-9, 3, 3], 1])
    layer = projection(solver)
    CvxpyLayer(*with_every_kind_of_parameter()[:3], solver=solver)
    (layer(first, total)[0][1] + layer(second, total)[0][1]).backward()
    np.testing.assert_allclose(
        [first.grad, second.grad], [[-0.5, 0.5, 0], [0, 0.5, -0.5]], atol=1e-9
    )


def test_members_of_any_sizes_on_any_threads(monkeypatch):
    monkeypatch.setattr(stack, "_LARGEST", 200)
    points = np.random.default_rng(0).normal(size=(60, 3))
    sizes = 10.0 ** np.resize([0, 9, 0, -9, 0], 60)
    inputs = tensors([points * sizes[:, None], sizes])
    one, three = (projection()(*inputs, solver_args={"threads": n})[0].detach() for n in (1, 3))
    assert torch.equal(one, three)
    wanted = projection()(*tensors([points, 1]))[0].detach()
    np.testing.assert_allclose(one.numpy() / sizes[:, None], wanted, atol=1e-9)


def test_failures_name_their_member():
    layer, totals = projection(), np.ones(20)
    for value, error, cause in (
        (-1, cp.SolverError, "member 13 is infeasible"),
        (np.nan, ValueError, "member 13 has data that are not finite"),
    ):
        totals[13] = value
        with pytest.raises(error, match=cause):
            layer(*tensors([[1, 2, 3], totals]))
    assert layer(*tensors([[1, 2, 3], np.ones(20)]))[0][13].tolist() == pytest.approx([0, 0, 1])
    with pytest.raises(ValueError, match="unknown option 'max_itr'"):
        layer(*tensors([[1, 2, 3], 1]), solver_args={"max_itr": 1})


@pytest.mark.parametrize(
    "size",
    [
        cp.norm,
        cp.log_sum_exp,
        lambda x: cp.pnorm(x, 3, approx=False),
        lambda x: cp.lambda_max(cp.bmat([[x[0], x[1]], [x[1], x[2]]])),
    ],
    ids=["soc", "exp", "power", "psd"],
)
def test_gradients_through_each_cone(size):
    x, point, limit = cp.Variable(3), cp.Parameter(3), cp.Parameter()
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - point)), [size(x) <= limit])
    layer = CvxpyLayer(problem, [point, limit], [x], solver=LayerSolver())
    given = tensors(([[3.0, 1, 2], [-0.2, 0.1, 0.3]], 2.0))
    assert torch.autograd.gradcheck(lambda *inputs: layer(*inputs)[0], given, eps=1e-4, atol=1e-5)


def test_the_package_imports_no_framework():
    program = "import sys; from cvxpy_pdqp import *; print({'torch', 'jax'} & {*sys.modules})"
    assert python("-c", program).strip() == "set()"


def test_the_example_learns():
    *_, first, _, last = python(ROOT / "examples/decision_focused.py").split()
    assert float(last) < float(first) / 20


def test_failed_members_are_all_named_or_masked():
    totals = np.array([1, -1, 1, -2, 1.0])
    with pytest.raises(cp.SolverError, match=r"member 1 is infeasible.*\(likewise 3\)"):
        projection()(*tensors([[3, 3, -9], totals]))
    totals[4] = np.nan
    point, total = tensors([[3, 3, -9], totals])
    (x,) = projection(LayerSolver(failures="nan"))(point, total)
    is_solved = ~x.isnan().any(dim=1)
    x[is_solved, 0].sum().backward()
    assert is_solved.tolist() == [True, False, True, False, False]
    np.testing.assert_allclose([*point.grad, *total.grad], [1, -1, 0, 0.5, 0, 0.5, 0, 0], atol=1e-9)


def test_a_used_layer_can_be_saved(tmp_path):
    layer, inputs = projection(), tensors([[3, 2.5, -9], 1])
    (before,) = layer(*inputs)
    torch.save(layer, tmp_path / "layer.pt")
    assert torch.equal(torch.load(tmp_path / "layer.pt", weights_only=False)(*inputs)[0], before)


def test_the_transforms_of_jax():
    jax = pytest.importorskip("jax")
    x, point = cp.Variable(3, nonneg=True), cp.Parameter(3)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - point)), [cp.sum(x) == 1])
    layer = pytest.importorskip("cvxpylayers.jax").CvxpyLayer(
        problem, [point], [x], solver=LayerSolver()
    )
    points = jax.numpy.array([[3.0, 3, -9], [3, -9, 3]])

    def first(each):
        return layer(each)[0][..., 0].sum()

    wanted = [[0.5, -0.5, 0], [0.5, 0, -0.5]]
    of_rows = jax.grad(first), jax.jacrev(first)
    for gradient in (*map(jax.jit, of_rows), *map(jax.vmap, of_rows), jax.jacrev(first)):
        np.testing.assert_allclose(gradient(points), wanted, atol=1e-6)
    for inner in (jax.jit(first), lambda each: jax.vmap(first)(each).sum()):
        with pytest.raises(cp.SolverError, match="Put grad inside"):
            jax.grad(inner)(points)
