"""Seeded problems with cones, whose answers are known by construction, and plain tests of cones."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cvxpy_pdqp import QuadraticProgram

KINDS = "soc", "exp", "power", "psd"


class Case(NamedTuple):
    problem: QuadraticProgram
    status: str
    objective: float
    size: float  # of the objective's terms


def packed(matrix):
    rows, columns = np.tril_indices(len(matrix))
    return matrix[rows, columns] * np.where(rows == columns, 1, 2**0.5)


def unpacked(vector, order):
    rows, columns = np.tril_indices(order)
    matrix = np.zeros((order, order))
    matrix[rows, columns] = matrix[columns, rows] = vector / np.where(rows == columns, 1, 2**0.5)
    return matrix


def size_of(cone):
    name, number = cone
    return number if name == "soc" else number * (number + 1) // 2 if name == "psd" else 3


def excess(cone, v, is_dual=False):
    """Positive if v is outside the cone, by about that much."""
    name, number = cone
    if name == "soc":
        return np.linalg.norm(v[1:]) - v[0]
    if name == "psd":
        return -np.linalg.eigvalsh(unpacked(v, number))[0]
    if name == "power":
        a, b = v[:2] / ((number, 1 - number) if is_dual else 1)
        return max(-a, -b, abs(v[2]) - max(a, 0) ** number * max(b, 0) ** (1 - number))
    r, s, t = (v[0] - v[1], -v[0], v[2]) if is_dual else v
    on_face = max(abs(s), r, -t)
    if s <= 0:
        return on_face
    in_exponent = r - s * np.log(t / s) if t > 0 else np.inf
    return min(on_face, in_exponent, s * np.exp(min(r / s, 700)) - t)


def largest_excess(cones, vector, is_dual=False):
    """Of the last entries of the vector."""
    ends = np.cumsum([size_of(cone) for cone in cones])
    parts = np.split(vector[vector.size - ends[-1] :], ends[:-1])
    return max(excess(cone, part, is_dual) for cone, part in zip(cones, parts, strict=True))


def random_cone(rng, kind):
    numbers = {"soc": int(rng.choice([2, 3, 3, 5, 20])), "exp": 3, "psd": int(rng.integers(2, 6))}
    return kind, numbers.get(kind) or round(rng.uniform(0.1, 0.9), 2)


def boundary_pair(rng, cone):
    """A slack and a multiplier, neither of which is zero, with s'y = 0."""
    name, number = cone
    if name == "soc":
        u = rng.normal(size=number - 1)
        pair = np.r_[np.linalg.norm(u), u], np.r_[np.linalg.norm(u), -u]
    elif name == "exp":
        rho = rng.normal()
        pair = np.array([rho, 1, np.exp(rho)]), np.array([-1, rho - 1, np.exp(-rho)])
    elif name == "power":
        a, b = rng.lognormal(size=2)
        height = rng.choice([-1, 1]) * a**number * b ** (1 - number)
        pair = np.array([a, b, height]), np.array([number / a, (1 - number) / b, -1 / height])
    else:
        vectors, rank = np.linalg.qr(rng.normal(size=(number, number)))[0], rng.integers(1, number)
        roots = np.split(vectors * rng.uniform(0.5, 2, number), [rank], axis=1)
        pair = [packed(root @ root.T) for root in roots]
    return [each * rng.uniform(0.5, 2) for each in pair]


def inner_pair(rng, cone):
    """A point inside the cone, and one inside its dual."""
    pairs = [boundary_pair(rng, cone) for _ in range(8)]
    if cone == ("soc", 2):
        pairs.append([np.array([1.0, 0])] * 2)
    return np.mean(pairs, axis=0)


def complementary_pair(rng, cone):
    """Inside, on the boundary or at the tip; and now and then with no price there."""
    (s, y), (inner_s, inner_y) = boundary_pair(rng, cone), inner_pair(rng, cone)
    pairs = [(s, y), (inner_s, 0 * y), (0 * s, inner_y), (s, 0 * y)]
    return pairs[rng.choice(4, p=[0.55, 0.25, 0.15, 0.05])]


def known_case(seed, kinds=KINDS, status="optimal", count=None):
    rng = np.random.default_rng(seed)
    cones = [random_cone(rng, str(rng.choice(kinds))) for _ in range(count or rng.integers(1, 5))]
    in_cones = sum(map(size_of, cones))
    n = int(rng.integers(2, in_cones + 4))
    equalities, inequalities = int(rng.integers(0, n // 3 + 1)), int(rng.integers(0, 6))
    m, x = equalities + inequalities + in_cones, rng.normal(size=n)
    A = rng.normal(size=(m, n)) * (
        rng.random((m, n)) < max(rng.choice([0.3, 1]) * 12 / max(n, 12), 0.02)
    )
    root = rng.normal(size=(rng.integers(1, n + 1), n)) * (rng.random() < 0.3)
    is_tight, none = rng.random(inequalities) < 0.5, np.zeros(equalities)

    def pair(of_cone):
        slacks, prices = zip(*(of_cone(rng, cone) for cone in cones), strict=True)
        s, y = rng.uniform(0.1, 2, (2, inequalities))
        if of_cone is complementary_pair:
            s, y = s * ~is_tight, y * is_tight
        return np.concatenate((none, s, *slacks)), np.concatenate(
            (rng.normal(size=equalities), y, *prices)
        )

    s, y = pair(complementary_pair if status == "optimal" else inner_pair)
    if status == "unbounded":
        ray = rng.normal(size=n)
        A -= np.outer(A @ ray + pair(inner_pair)[0], ray) / (ray @ ray)
        root -= np.outer(root @ ray, ray) / (ray @ ray)
    if status == "infeasible":
        farkas = pair(inner_pair)[1]
        A -= np.outer(farkas, farkas @ A) / (farkas @ farkas)
    A[np.abs(A) < 1e-12] = 0
    root[np.abs(root) < 1e-12] = 0
    Q, b = root.T @ root, A @ x + s
    c = -Q @ x - A.T @ y
    if status == "unbounded":
        c -= (c @ ray + rng.uniform(0.1, 1)) * ray / (ray @ ray)
    if status == "infeasible":
        b -= (b @ farkas + rng.uniform(0.1, 1)) * farkas / (farkas @ farkas)
    problem = QuadraticProgram(Q if Q.any() else None, c, A, b, None, None, equalities, cones=cones)
    return Case(problem, status, x @ Q @ x / 2 + c @ x, abs(x) @ (abs(Q @ x) + abs(c)))


def in_other_units(case, seed, spread):
    """Each variable, linear row and cone, and the objective, times a power of two up to `spread`.

    A matrix also gets a congruence by a diagonal, and the result of an exponential cone a factor.
    """
    rng, p = np.random.default_rng(seed), case.problem

    def factors(count, most=spread):
        return 2.0 ** rng.integers(-most, most + 1, count)

    def map_of(cone):
        if cone[0] == "psd":
            units = factors(cone[1], spread // 4)
            return np.diag(np.outer(units, units)[np.tril_indices(cone[1])])
        if cone[0] == "exp":
            (factor,) = factors(1, spread // 2)
            return np.array([[1, np.log(factor), 0], [0, 1, 0], [0, 0, factor]])
        return np.eye(size_of(cone))

    maps = [factors(1) * map_of(cone) for cone in p.cones]
    linear = len(p.b) - sum(map(len, maps))
    T = sp.block_diag([np.diag(factors(linear)), *maps])
    d = factors(len(p.c))
    (weight,) = factors(1)
    Q = None if p.Q is None else weight * d[:, None] * p.Q * d
    problem = replace(p, Q=Q, c=weight * d * p.c, A=T @ p.A * d, b=T @ p.b)
    return Case(problem, case.status, weight * case.objective, weight * case.size)


def is_right(case, result):
    """For a result that has a verdict."""
    if result.status != case.status:
        return False
    allowed = 2e-6 * abs(case.objective) + 1e-7 * case.size
    return case.status != "optimal" or abs(result.objective - case.objective) <= allowed
