"""Small problems whose status and optimum are known by construction, as people would state them.

The data are whole numbers, and units are powers of two, so each problem is exactly what it is
meant to be.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from cvxpy_pdqp import QuadraticProgram

Generator = np.random.Generator
KINDS = "optimal", "infeasible", "unbounded"


class Case(NamedTuple):
    """`size` is that of the objective's terms at a solution, before any change of origin."""

    problem: QuadraticProgram
    status: str
    optimum: Fraction
    size: float
    changes: tuple[str, ...] = ()


def case_of(seed: int, chance: float = 0.35) -> Case:
    """`chance` is that of each of the `CHANGES`."""
    rng = np.random.default_rng(seed)
    case = _plain(rng, KINDS[seed % 3], is_curved=bool(rng.integers(2)))
    for name, change in CHANGES.items():
        if rng.random() < chance:
            case = change(rng, case)._replace(changes=(*case.changes, name))
    return case


def _plain(rng: Generator, status: str, is_curved: bool) -> Case:
    """Built around a point x, its multipliers, and a direction that Q does not curve."""
    n, m = int(rng.integers(2, 10)), int(rng.integers(1, 10))
    equalities, x = int(rng.integers(min(m, n))), rng.integers(-9, 10, n)
    ray = rng.integers(-2, 3, n)
    ray[pivot := rng.integers(n)] = 1

    def rows(count: int) -> np.ndarray:
        return rng.integers(-4, 5, (count, n)) * (rng.random((count, n)) < rng.uniform(0.4, 1))

    A, root = rows(m), rows(int(rng.integers(1, n))) * is_curved
    root[:, pivot] -= root @ ray
    is_tight = (np.arange(m) < equalities) | (rng.random(m) < 0.5)
    y = rng.integers(0, 5, m) * is_tight
    y[:equalities] -= 2
    below, above = rng.choice((0, 0, 3, np.inf), n), rng.choice((0, 5, np.inf, np.inf), n)
    z = rng.integers(0, 5, n) * ((above == 0).astype(int) - (below == 0))
    Q = root.T @ root
    c = -Q @ x - A.T @ y - z
    if status == "unbounded":
        A[:, pivot] -= A @ ray + rng.integers(0, 2, m) * (np.arange(m) >= equalities)
        below[ray < 0], above[ray > 0] = np.inf, np.inf
        c[pivot] -= c @ ray + 1
    b = A @ x + rng.integers(1, 9, m) * ~is_tight
    if status == "infeasible":  # some rows add up to 0 ≤ −1
        weights = rng.integers(0, 3, m)
        A, b = np.vstack((A, -weights @ A)), np.append(b, -weights @ b - 1)
    data = (each.astype(float) for each in (Q, c, A, b, x - below, x + above))
    problem = QuadraticProgram(*data, num_equalities=equalities)
    size = 1 + np.abs(x) @ (np.abs(Q) @ np.abs(x) + np.abs(c))
    return Case(problem, status, Fraction(int(x @ Q @ x + 2 * c @ x), 2), float(size))


def _repeated_rows(rng: Generator, case: Case) -> Case:
    problem = case.problem
    rows = np.arange(problem.b.size).repeat(rng.integers(1, 4, problem.b.size))
    factors, equalities = rng.integers(1, 4, rows.size), int((rows < problem.num_equalities).sum())
    A, b = factors[:, None] * problem.A[rows], factors * problem.b[rows]
    return case._replace(problem=replace(problem, A=A, b=b, num_equalities=equalities))


def _split_variables(_: Generator, case: Case) -> Case:
    """Each free variable becomes the difference of two that are not negative."""
    problem = case.problem
    is_free = np.isinf(problem.lb) & np.isinf(problem.ub)
    T = np.hstack((np.eye(is_free.size), -np.eye(is_free.size)[:, is_free]))
    lb = np.append(np.where(is_free, 0.0, problem.lb), np.zeros(is_free.sum()))
    ub = np.append(problem.ub, np.full(is_free.sum(), np.inf))
    parts = {"Q": T.T @ problem.Q @ T, "c": problem.c @ T, "A": problem.A @ T, "lb": lb, "ub": ub}
    return case._replace(problem=replace(problem, **parts))


def _far_origin(rng: Generator, case: Case) -> Case:
    """Without the constant that the shift adds to the objective."""
    problem, distance = case.problem, 10 ** int(rng.integers(3, 10))
    shift = rng.integers(-distance, distance, problem.c.size).astype(float)
    c, b = problem.c - problem.Q @ shift, problem.b + problem.A @ shift
    constant = sum(
        int(t) * (int(old) + int(new)) for t, old, new in zip(shift, problem.c, c, strict=True)
    )
    moved = replace(problem, c=c, b=b, lb=problem.lb + shift, ub=problem.ub + shift)
    return case._replace(problem=moved, optimum=case.optimum + Fraction(constant, 2))


def in_other_units(
    problem: QuadraticProgram, cost: float, rows: Any, columns: Any
) -> QuadraticProgram:
    """With x = columns∘x', the rows multiplied by `rows` and the objective by `cost`."""
    return QuadraticProgram(
        cost * columns[:, None] * problem.Q * columns,
        cost * columns * problem.c,
        rows[:, None] * problem.A * columns,
        rows * problem.b,
        problem.lb / columns,
        problem.ub / columns,
        problem.num_equalities,
    )


def _other_units(rng: Generator, case: Case) -> Case:
    """Factors of up to 1e±6: one for all variables and one for all rows, or one for each."""
    problem, is_mixed = case.problem, rng.integers(2)
    columns, rows, (cost,) = (
        2.0 ** rng.integers(-20, 21, size if is_mixed else 1) * np.ones(size)
        for size in (problem.c.size, problem.b.size, 1)
    )
    optimum, size = case.optimum * Fraction(cost), case.size * cost
    changed = in_other_units(problem, cost, rows, columns)
    return case._replace(problem=changed, optimum=optimum, size=size)


def _loose_bounds(rng: Generator, case: Case) -> Case:
    """One number from 1e6 to 1e19 stands for "no limit", where it is far beyond the others."""
    problem, big = case.problem, 10.0 ** rng.integers(6, 20)
    entries = np.abs(problem.A)
    ratios = np.abs(problem.b)[:, None] / np.where(entries > 0, entries, np.inf)
    to_minimum = np.abs(problem.c) / np.where(problem.Q.any(0), problem.Q.diagonal(), np.inf)
    sizes = np.abs(np.vstack((ratios, problem.lb, problem.ub, to_minimum)))
    sizes = np.where(np.isfinite(sizes), sizes, 0.0).max(axis=0)
    is_loose = (big > 1e4 * sizes) & (sizes > 0)
    lb = np.where(is_loose, np.maximum(problem.lb, -big), problem.lb)
    ub = np.where(is_loose, np.minimum(problem.ub, big), problem.ub)
    # An unbounded problem keeps its ray only if no bound can stand in its way.
    return (
        case
        if case.status == "unbounded"
        else case._replace(problem=replace(problem, lb=lb, ub=ub))
    )


def _bounds_as_rows(_: Generator, case: Case) -> Case:
    """As CVXPY passes them."""
    problem, identity = case.problem, np.eye(case.problem.c.size)
    A, b = np.vstack((problem.A, identity, -identity)), np.r_[problem.b, problem.ub, -problem.lb]
    free = np.full(len(identity), np.inf)
    return case._replace(
        problem=replace(problem, A=A[b < np.inf], b=b[b < np.inf], lb=-free, ub=free)
    )


CHANGES: dict[str, Callable[[Generator, Case], Case]] = {
    "repeated rows": _repeated_rows,
    "split variables": _split_variables,
    "far origin": _far_origin,
    "other units": _other_units,
    "loose bounds": _loose_bounds,
    "bounds as rows": _bounds_as_rows,
}
