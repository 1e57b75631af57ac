"""Seeded random CVXPY models, nested from CVXPY's atoms.

Every third seed also draws the atoms that need cones.

Constraints are placed around a hidden point, so most draws are feasible. Some get a contradiction
or lack a bound, and any may lose its optimum when its parameters change.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

Expression = Any


class RandomModel:
    """The same seed gives the same `problem`, and the same changes of its parameters."""

    def __init__(self, seed: int) -> None:
        self._rng = rng = np.random.default_rng(seed)
        self._parameters: list[tuple[cp.Parameter, Callable[[], Any]]] = []
        self._has_cones = seed % 3 == 2
        self._parameter_share = self._pick((0.0, 0.3))
        self._decades = self._pick((0, 1, 1, 2))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # CVXPY's, about the values of sparse variables
            self._variables = [self._variable() for _ in range(rng.integers(1, 4))]
            rules = [self._constraint() for _ in range(rng.integers(0, 5))]
            if rng.random() < 0.1:
                rules += self._contradiction()
            if rng.random() < 0.3:
                rules += [cp.abs(self._flat(each)) <= 9 for each in self._variables]
            cost = sum(self._cost_term() for _ in range(rng.integers(1, 4))) + rng.normal()
        self.problem = cp.Problem(self._pick((cp.Minimize(cost), cp.Maximize(-cost))), rules)
        if rng.random() < 0.8:  # otherwise the hidden point stays, as a start
            for variable in self._variables:
                variable.save_value(None)

    def change_parameters(self) -> None:
        for parameter, draw in self._parameters:
            if self._rng.random() < 0.7:
                parameter.value = draw()

    def _pick(self, choices: Sequence[Any]) -> Any:
        return choices[self._rng.integers(len(choices))]

    def _normal(self, *shape: int) -> Any:
        """Often in whole numbers, whose ties and zeros make a problem degenerate."""
        values = self._rng.normal(size=shape)
        return np.round(2 * values) if self._rng.random() < 0.3 else values

    def _scale(self) -> float:
        return 10 ** (self._decades * self._rng.uniform(-1, 1))

    def _datum(self, draw: Callable[[], Any], **attributes: bool) -> Any:
        """A constant, or a parameter that `draw` can set anew."""
        value = draw()
        if self._rng.random() >= self._parameter_share:
            return value
        self._parameters.append((cp.Parameter(np.shape(value), value=value, **attributes), draw))
        return self._parameters[-1][0]

    def _variable(self) -> cp.Variable:
        rng, n = self._rng, int(self._rng.integers(2, 5))
        shape = self._pick(((), (n,), (n + 3,), (n, 2)) * 3 + ((2, n, 2),))
        lower = np.where(rng.random(shape) < 0.3, -np.inf, -rng.uniform(0.1, 3, shape))
        upper = np.where(rng.random(shape) < 0.3, np.inf, rng.uniform(0.1, 3, shape))
        shape, attributes = self._pick(
            [(shape, {})] * 4
            + [(shape, {name: True}) for name in ("nonneg", "nonpos", "pos", "neg")]
            + [(shape, {"bounds": pair}) for pair in ([-1, 2], [0.5, None], [lower, upper])]
            + [(shape, {"bounds": [-1, self._datum(lambda: rng.uniform(0, 2))]})]
            + [((n, n), {name: True}) for name in ("symmetric", "diag", "hermitian")]
            + [((n,), {name: True}) for name in ("complex", "imag")]
            + [((n, 3), {"sparsity": ([0, 0, 1], [0, 2, 1])})]
        )
        variable = cp.Variable(shape, **attributes)
        point = np.asarray(rng.normal(size=shape))
        if variable.is_complex():
            point = point + 1j * rng.normal(size=shape)
        variable.value = variable.project(point)
        return variable

    @staticmethod
    def _flat(expression: Expression) -> Expression:
        if expression.is_complex():
            parts = cp.real(expression), cp.imag(cp.conj(expression))
            return cp.hstack([cp.vec(part, order="F") for part in parts])
        if expression.ndim == 1:
            return expression
        # Adding zeros makes the value dense.
        return cp.vec(expression + np.zeros(expression.shape), order="F")

    def _resized(self, vector: Expression, size: int) -> Expression:
        return vector[self._rng.integers(vector.size, size=size)]

    def _as_matrix(self, vector: Expression, rows: int, columns: int) -> Expression:
        order = self._pick("CF")
        return cp.reshape(self._resized(vector, rows * columns), (rows, columns), order=order)

    def _affine(self, depth: int) -> Expression:
        """A vector."""
        rng, normal = self._rng, self._normal
        if depth <= 0:
            return self._flat(self._pick(self._variables))
        v, k = self._affine(depth - 1), int(rng.integers(2, 7))
        axis = int(rng.integers(2))

        def other(size: int = v.size) -> Expression:
            return self._resized(self._affine(depth - 1), size)

        def matrix(rows: int = 3, columns: int = 3) -> Expression:
            return self._as_matrix(v, rows, columns)

        def product() -> Expression:
            return self._datum(lambda: normal(k, v.size)) @ v - self._datum(lambda: normal(k))

        atoms = [product] * 8 + [
            lambda: self._scale() * product(),
            lambda: cp.multiply(np.sign(normal(k)), product()),
            lambda: sp.csr_array(normal(k, v.size) * (rng.random((k, v.size)) < 0.4)) @ v,
            lambda: v / self._scale() + self._datum(normal),
            lambda: v + other(),
            lambda: normal(v.size) - other(1)[0],
            lambda: cp.cumsum(matrix(), axis=axis),
            lambda: cp.diff(self._resized(v, k + 2), 1 + axis),
            lambda: cp.hstack([v, other(2)]),
            lambda: cp.vstack([v, other()]).T,
            lambda: cp.stack([v, other()], axis=axis),
            lambda: cp.concatenate([matrix(2, 2), matrix(2, 2)], axis=axis),
            lambda: cp.bmat([[matrix(2, 2), np.ones((2, 1))], [matrix(1, 2), matrix(1, 1)]]),
            lambda: cp.sum(matrix(), axis=axis),
            lambda: cp.mean(matrix(), axis=axis),
            lambda: normal(2, 3) @ matrix() @ normal(3, 2),
            lambda: cp.diag(matrix()) + cp.trace(matrix()),
            lambda: cp.diag(self._resized(v, 2)),
            lambda: cp.upper_tri(matrix()),
            lambda: cp.vec_to_upper_tri(self._resized(v, 3)),
            lambda: cp.kron(normal(2, 1), matrix(2, 2)),
            lambda: cp.convolve(normal(2), self._affine(0)),
            lambda: cp.outer(normal(2), self._resized(v, 3)),
            lambda: cp.vdot(normal(v.size), v),
            lambda: cp.einsum("ij,j->i", normal(k, v.size), v),
            lambda: cp.partial_trace(matrix(4, 4), (2, 2), axis),
            lambda: cp.partial_transpose(matrix(4, 4), (2, 2), axis)[::2, 1:],
            lambda: cp.broadcast_to(self._resized(v, 2), (3, 2)) + normal(3, 2),
            lambda: cp.swapaxes(cp.squeeze(cp.reshape(matrix(2, 3), (2, 1, 3), order="F")), 0, 1),
            lambda: v[::-1],
        ]
        return self._flat(self._pick(atoms)())

    def _convex(self, depth: int) -> Expression:
        """A vector, which is piecewise linear unless the model has cones."""
        rng, normal, axis = self._rng, self._normal, int(self._rng.integers(2))
        a = self._affine(int(rng.integers(3)))
        if depth <= 0:
            return a
        f = self._convex(depth - 1)
        count = int(rng.integers(1, f.size + 1))
        atoms = [
            lambda: cp.abs(a),
            lambda: cp.norm1(a),
            lambda: cp.norm_inf(a),
            lambda: cp.pnorm(a, 1),
            lambda: cp.norm(self._as_matrix(a, 2, 3), self._pick((1, "inf"))),
            lambda: cp.norm(self._as_matrix(a, 2, 3), self._pick((1, "inf")), axis=axis),
            lambda: cp.mixed_norm(self._as_matrix(a, 2, 3), 1, "inf"),
            lambda: cp.tv(self._resized(a, 4)),
            lambda: cp.ptp(a),
            lambda: cp.scalene(a, *rng.uniform(0.1, 2, 2)),
            lambda: cp.dotsort(a, normal(a.size)),
            lambda: cp.pos(f),
            lambda: cp.neg(-f),
            lambda: cp.norm1(cp.pos(f)),
            lambda: cp.maximum(f, self._resized(a, f.size), self._datum(normal)),
            lambda: -cp.minimum(-f, normal(f.size)),
            lambda: cp.max(f),
            lambda: cp.max(self._as_matrix(f, 2, 3), axis=axis),
            lambda: -cp.min(-f),
            lambda: cp.cummax(f),
            lambda: cp.sum_largest(f, count),
            lambda: -cp.sum_smallest(-f, count),
            lambda: cp.cvar(f, rng.uniform(0.1, 0.9)),
            lambda: cp.dotsort(f, np.abs(normal(count))),
            lambda: np.abs(normal(3, f.size)) @ f - normal(3),
            lambda: self._scale() * f + cp.abs(self._resized(a, f.size)),
        ]
        if self._has_cones and rng.random() < 0.5:
            return self._flat(self._curved(a, f))
        return self._flat(self._pick(atoms)())

    def _curved(self, a: Expression, f: Expression) -> Expression:
        """Of an affine and a convex vector. None has a level asymptote, so optima are attained."""
        square, axis = self._as_matrix(a, 3, 3), int(self._rng.integers(2))
        atoms = [
            lambda: cp.norm(a),
            lambda: cp.norm(cp.pos(f)),
            lambda: cp.norm(square, axis=axis),
            lambda: cp.tv(square),
            lambda: cp.sum_squares(a),
            lambda: cp.huber(a),
            lambda: cp.power(cp.abs(a), 1.5),
            lambda: cp.pnorm(a, 2.5, approx=False),
            lambda: cp.log_sum_exp(cp.hstack([f, a, -a])),
            lambda: cp.logistic(a) + cp.logistic(-a),
            lambda: cp.lambda_max(square + square.T),
            lambda: cp.sigma_max(square),
            lambda: cp.normNuc(square[:2]),
        ]
        return self._pick(atoms)()

    def _cost_term(self) -> Expression:
        rng, a = self._rng, self._affine(int(self._rng.integers(3)))
        f, x = self._convex(int(rng.integers(1, 4))), self._affine(0)

        def semidefinite(size: int) -> Any:
            least_rank = 1 if size <= 8 else size  # CVXPY's own test fails on a large null space
            root = rng.normal(size=(rng.integers(least_rank, size + 2), size))
            return root.T @ root

        atoms = [lambda: cp.sum(f)] * 7 + [
            lambda: self._datum(lambda: self._normal(a.size)) @ a,
            lambda: cp.sum_squares(a),
            lambda: cp.sum_squares(x),
            lambda: cp.sum_squares(cp.pos(f)),
            lambda: cp.sum(cp.sum_squares(self._as_matrix(a, 2, 3), axis=0)),
            lambda: rng.random(a.size) @ cp.square(a),
            lambda: cp.sum(cp.power(cp.abs(a), 2)),
            lambda: cp.quad_over_lin(a, rng.uniform(0.5, 3)),
            lambda: cp.quad_form(a, semidefinite(a.size)),
            lambda: cp.quad_form(x, cp.psd_wrap(semidefinite(x.size))),
            lambda: -cp.quad_form(x, -semidefinite(x.size)),
            lambda: cp.quad_form(x, self._datum(lambda: semidefinite(x.size), PSD=True)),
            lambda: cp.matrix_frac(a, semidefinite(a.size) + np.eye(a.size)),
            lambda: cp.sum(cp.huber(a, rng.uniform(0.1, 2))),
            lambda: cp.sum(cp.huber(cp.pos(f))),
            lambda: cp.var(a),
        ]
        scale = self._scale()
        return self._datum(lambda: scale * rng.uniform(0.1, 2), nonneg=True) * self._pick(atoms)()

    def _constraint(self) -> cp.Constraint:
        rng, kind = self._rng, self._pick(("==", "<=", "<=", ">=", "Zero", "NonNeg"))
        is_equality = kind in ("==", "Zero")
        left = self._affine(int(rng.integers(3)))[:2] if is_equality else self._convex(2)
        left = self._scale() * left
        held, size = left.value, np.abs(left.value).max()
        room = 0.0 if is_equality or rng.random() < 0.1 else 0.5 * size

        right = self._datum(lambda: held + room * rng.random(held.shape))
        return {
            "==": lambda: left == right,
            "Zero": lambda: cp.Zero(left - right),
            "<=": lambda: left <= right,
            ">=": lambda: -left >= -right,
            "NonNeg": lambda: cp.NonNeg(right - left),
        }[kind]()

    def _contradiction(self) -> list[cp.Constraint]:
        a, gap = self._affine(2), self._datum(lambda: self._rng.uniform(0.05, 1))
        size = 1 + np.abs(a.value).sum()
        return self._pick(
            (
                [cp.norm1(a) <= size, cp.sum(a) >= (1 + gap) * size],
                [cp.max(a) <= size, cp.mean(a) == (1 + gap) * size],
                [cp.sum(cp.abs(a)) <= -gap * size],
            )
        )
