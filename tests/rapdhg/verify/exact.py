"""docs/statuses.md in exact arithmetic. It shares nothing with the package but the units d."""

from fractions import Fraction

import numpy as np

from tests.models import dense_parts

INF = float("inf")
RHO, FLOOR, SMALL, LARGE = Fraction(2e-15), Fraction(1, 1000), 1e-6, 999_999


def exact(array):
    convert = np.vectorize(lambda a: Fraction(a) if abs(a) < INF else a, otypes=[object])
    return convert(np.asarray(array, float))


def first_mean(*classes):
    return next((sum(each) / len(each) for each in classes if len(each)), 0)


def clip(terms, size):
    return np.minimum(np.maximum(terms, FLOOR * size), size)


def as_rows(problem, y, z):
    """Q and c; then the rows and the bounds as Cx ≤ limits, with their multipliers."""
    Q, c, A, b, lb, ub = map(exact, dense_parts(problem))
    identity, z = exact(np.eye(c.size)), exact(z)
    C, limits = np.vstack((A, identity, -identity)), np.r_[b, ub, -lb]
    prices = np.r_[exact(y), np.maximum(z, 0), np.maximum(-z, 0)]
    is_equality, is_finite = np.arange(limits.size) < problem.num_equalities, limits < INF
    assert not prices[~is_finite].any()
    return Q, c, C[is_finite], limits[is_finite], prices[is_finite], is_equality[is_finite]


def excess_of_optimum(problem, point, tail, d, eps):
    """The largest error over its allowance."""
    Q, c, C, b, y, is_equality = as_rows(problem, point.y, point.z)
    x, tail, d, eps, n = exact(point.x), exact(tail), exact(d), Fraction(eps), c.size
    w, q, slack = abs(C) @ d, Q.diagonal(), b - C @ x

    stated = np.where(is_equality, -abs(b), b)
    has_size = (b != 0) & (w > 0)
    is_used = (dense_parts(problem)[2] != 0).any(0) | (c != 0) | (q != 0)
    counts = has_size & (C[:, is_used] != 0).any(1)
    sizes, stated = abs(b[counts]) / w[counts], stated[counts]
    is_meant, is_row = (abs(stated) > SMALL) & (stated < LARGE), (C[counts] != 0).sum(1) > 1
    minimisers = [abs(c[j]) / (q[j] * d[j]) for j in range(n) if c[j] and q[j] > 0]
    classes = sizes[is_meant & is_row], sizes[is_meant], minimisers, sizes[stated < LARGE], sizes
    H = first_mean(*classes) or 1
    costs = abs(c) * d
    G = first_mean(costs[(abs(c) > SMALL) & (abs(c) < LARGE)])
    curvature = max(q * d * d)
    G = G or max(first_mean(costs[(c != 0) & (abs(c) < LARGE)], costs[c != 0]), curvature * H)

    extent = min(max(sum(abs(x) / d) / n, min([*sizes[is_meant], H])), H)
    rounding = RHO * (abs(b) + extent * w)
    is_open = ~is_equality & (y == 0) & has_size & (slack > 100 * rounding)
    is_open &= (abs(b) < LARGE) | (slack < abs(b) / 2)
    room = [*sorted(slack[is_open] / w[is_open]), INF][is_open.sum() // 2]
    L = min(extent, room)
    allowed = eps * clip(abs(C) @ abs(x), L * w) + rounding

    slope = Q @ (x + tail) + c
    r = slope + C.T @ y
    forces = abs(slope) + abs(exact(dense_parts(problem)[2])).T @ abs(exact(point.y))
    forces += L * (abs(Q) @ d)
    mean_force = forces @ d / n
    F, is_lone = min(mean_force, G), ((Q != 0).sum(1) == 1) & (q > 0)
    is_tight = is_equality | (abs(y * slack) > eps * L * F)
    ratios = [*zip(np.where(is_tight, abs(slack), np.maximum(-slack, 0)), allowed, strict=True)]
    terms = clip(forces, F / d)
    terms = np.where(is_lone | (not c.any()), np.maximum(terms, forces), terms)
    rounding = RHO * (abs(c) + min(mean_force, max(G, curvature * H)) / d)
    ratios += zip(abs(r), eps * terms + rounding, strict=True)

    lb, ub = map(exact, dense_parts(problem)[4:])
    distances = np.minimum(abs(x), room / FLOOR * d) + L * d
    error = abs(y) @ abs(slack) + tail @ Q @ tail / 2
    for j, force in enumerate(np.maximum(abs(r) - RHO * abs(c), 0)):
        to_bound = abs(x[j] - lb[j] if r[j] > 0 else ub[j] - x[j])
        error += force * min(distances[j], to_bound, force / (2 * q[j]) if is_lone[j] else INF)
    value = abs(x @ Q @ x / 2 + c @ x + Fraction(problem.offset))
    zero = (eps * FLOOR * (1 + FLOOR * n) * L + RHO * n * extent) * F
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
