"""The documented test in exact arithmetic. It shares nothing with the package but the units d.

It leaves out residue and nearly parallel columns, which the problems that it is used on lack.
"""

from fractions import Fraction

import numpy as np
from scipy.sparse.csgraph import connected_components

from tests.models import dense_parts

INF = float("inf")
RHO = Fraction(2e-15)
LAST_BIT = Fraction(2**-52)
FLOOR = Fraction(1, 1000)
SHARPEST = Fraction(1e-6)


def exact(array):
    convert = np.vectorize(lambda a: Fraction(a) if abs(a) < INF else a, otypes=[object])
    return convert(np.asarray(array, float))


def clip(terms, size):
    return min(max(terms, FLOOR * size), size)


def as_rows(problem, y, z):
    """Q and c; then the rows and the bounds as Cx ≤ limits, with their multipliers."""
    Q, c, A, b, lb, ub = map(exact, dense_parts(problem))
    identity, z = exact(np.eye(c.size)), exact(z)
    C, limits = np.vstack((A, identity, -identity)), np.r_[b, ub, -lb]
    prices = np.r_[exact(y), np.maximum(z, 0), np.maximum(-z, 0)]
    is_equality, is_finite = np.arange(limits.size) < problem.num_equalities, limits < INF
    assert not prices[~is_finite].any()
    return Q, c, C[is_finite], limits[is_finite], prices[is_finite], is_equality[is_finite]


def scales(x, d, q, c, slope, forces, Q_units, rows, multipliers):
    """E, the typical slack, L, L', F and F' of one block. A row is (limit, slack, y), over w."""
    mean = sum(abs(x) / d) / x.size
    active = [abs(b) for b, slack, y in rows if b and (b < 0 or y or slack < 0)]
    minimisers = [abs(c[j]) / (q[j] * d[j]) for j in range(x.size) if q[j] > 0 and c[j]]
    is_noise = mean < 1e-7 * min(minimisers, default=INF)
    H = max([*active, 0 if is_noise else min(max(minimisers), mean)])
    E = min(max(mean, min(active, default=0)), H) if H else mean
    inactive = [(abs(b), slack) for b, slack, y in rows if y is not None and y == 0]
    near = sorted(s for b, s in inactive if 0 < b <= 2 * H and s > 100 * RHO * (b + E))
    typical_slack = near[(len(near) - 1) // 2] if near else INF
    L = min(E, typical_slack)
    moves = [abs(slope[j]) / (q[j] * d[j]) for j in range(x.size) if q[j] > 0]
    farthest = max([0, *moves, *(s for _, s in inactive if s <= 1000 * max(mean, E))])
    sharp_L = min(max(farthest, SHARPEST * L), L)

    use = np.minimum(abs(x) / (d * E), 1) if E else 0 * d
    costs, slopes = abs(c) * d, abs(slope) * d
    G = max([*(costs * use), min(costs[c != 0])]) if c.any() else 0
    F = min((forces + L * Q_units) @ d / x.size, max(G, *(q * d * d * L), *(slopes * use)))
    largest_multiplier = max([0, *multipliers, *slopes[q > 0]])
    sharp_F = min(max(min(G, largest_multiplier, max(slopes)), SHARPEST * F), F) if G else F
    return E, typical_slack, L, sharp_L, F, sharp_F


def excess_of_optimum(problem, point, tail, d, eps):
    """The largest error over its allowance."""
    Q, c, C, b, y, is_equality = as_rows(problem, point.y, point.z)
    x, tail, d, eps = exact(point.x), exact(tail), exact(d), Fraction(eps)
    A, lb, ub = (exact(dense_parts(problem)[place]) for place in (2, 4, 5))
    w, q, Q_units = abs(C) @ d, Q.diagonal(), abs(Q) @ d
    slack, slope = np.where(is_equality, -abs(b - C @ x), b - C @ x), Q @ (x + tail) + c
    r, forces = slope + C.T @ y, abs(slope) + abs(A).T @ abs(exact(point.y))
    is_parabola = ((Q != 0).sum(1) == 1) & (q > 0)
    count, labels = connected_components(((A != 0).T @ (A != 0)) | (Q != 0))
    ratios, zero, distances = [], 0, 0 * d

    for own in (labels == block for block in range(count)):
        places = np.flatnonzero((C[:, own] != 0).any(1))
        rows = [
            (-abs(b[i]) / w[i], slack[i] / w[i], None) if is_equality[i]
            else (b[i] / w[i], slack[i] / w[i], y[i])
            for i in places
        ]  # fmt: skip
        parts = (each[own] for each in (x, d, q, c, slope, forces, Q_units))
        multipliers = (y * w)[places[~is_equality[places]]]
        E, typical_slack, L, sharp_L, F, sharp_F = scales(*parts, rows, multipliers)
        cap = max(min(F, max(abs(slope[own]) * d[own])), sharp_F)
        for i in places:
            if slack[i] < 0 or y[i] * slack[i] > eps * L * F:
                terms = abs(C[i]) @ abs(x)
                rounding = RHO * (abs(b[i]) + min(terms + E * w[i], (10**8 * L + E / FLOOR) * w[i]))
                ratios.append((abs(slack[i]), eps * clip(terms, sharp_L * w[i]) + rounding))
        for j in np.flatnonzero(own):
            phi = forces[j] + L * Q_units[j]
            size = max(phi, FLOOR * F / d[j]) if is_parabola[j] else clip(phi, sharp_F / d[j])
            rounding = RHO * (abs(c[j]) + min(forces[j] + sharp_F / d[j], 10**8 * cap / d[j]))
            ratios.append((abs(r[j]), eps * size + rounding + LAST_BIT * E * Q_units[j]))
            distances[j] = min(abs(x[j]), typical_slack / FLOOR * d[j]) + L * d[j]
        zero += (eps * FLOOR * (1 + FLOOR * int(own.sum())) * L + RHO * int(own.sum()) * E) * F

    error = abs(y) @ abs(slack) + tail @ Q @ tail / 2
    for j, force in enumerate(np.maximum(abs(r) - RHO * abs(c), 0)):
        to_bound = abs(x[j] - lb[j] if r[j] > 0 else ub[j] - x[j])
        error += force * min(distances[j], to_bound, force / (2 * q[j]) if is_parabola[j] else INF)
    value = abs(x @ Q @ x / 2 + c @ x + Fraction(problem.offset))
    ratios.append((error, eps * min(value, (abs(slope) + abs(c)) @ distances) + zero))
    assert (y[~is_equality] >= 0).all()
    return max(error and (error / allowed if allowed else INF) for error, allowed in ratios)


def proves(errors, terms, value, size):
    error = max(
        [abs(error) / term for error, term in zip(errors, terms, strict=True) if error], default=0
    )
    return error <= 1e-12 and value < -(RHO + 10 * error) * size


def is_farkas_ray(problem, y, z):
    _, _, C, b, prices, is_equality = as_rows(problem, y, z)
    terms = abs(exact(dense_parts(problem)[2])).T @ abs(exact(y))
    has_signs = (prices[~is_equality] >= 0).all()
    return has_signs and proves(C.T @ prices, terms, b @ prices, abs(b) @ abs(prices))


def is_descent_ray(problem, ray):
    Q, c, C, _, _, is_equality = as_rows(problem, np.zeros(len(problem.b)), 0 * ray)
    ray = exact(ray)
    errors = np.r_[np.where(is_equality, C @ ray, np.maximum(C @ ray, 0)), Q @ ray]
    squares = abs(Q.diagonal()) * ray * ray
    is_flat = ray @ Q @ ray <= 2**-51 * float(squares @ (Q != 0) @ squares) ** 0.5
    terms = abs(np.vstack((C, Q))) @ abs(ray)
    return is_flat and proves(errors, terms, c @ ray, abs(c) @ abs(ray))
