"""Models as people write them in CVXPY: chains, grids, networks, plans and fits.

Each takes a seeded generator and roughly the number of nonzeros that the solver is to see. No
constant of the solver was chosen on those that are `HELD_OUT`.
"""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.random import Generator


def _count(wanted: float, least: int = 6) -> int:
    return max(int(wanted), least)


def _road_map(rng: Generator, side: int) -> Any:
    """Nodes by arcs, for a grid of two-way streets with some diagonal short cuts."""
    at = np.arange(side * side).reshape(side, side)
    short_cut = rng.random((side - 1, side - 1)) < 0.3
    ends = [
        np.concatenate([part.ravel() for part in parts])
        for parts in (
            (at[:-1], at[:, :-1], at[:-1, :-1][short_cut]),
            (at[1:], at[:, 1:], at[1:, 1:][short_cut]),
        )
    ]
    tails, heads = np.concatenate(ends), np.concatenate(ends[::-1])
    identity = sp.eye_array(side * side, format="csc")
    return identity[:, heads] - identity[:, tails]


def _scattered(rng: Generator, m: int, n: int, per_row: int) -> Any:
    places = np.arange(m).repeat(per_row), rng.integers(n, size=m * per_row)
    return sp.csr_array((rng.normal(size=m * per_row), places), (m, n))


def isotonic_fit(rng: Generator, size: float) -> cp.Problem:
    n = _count(size / 5)
    dose, response = np.linspace(-3, 3, n), cp.Variable(n)
    seen = 100 / (1 + np.exp(-dose)) + rng.normal(0, 8, n)
    return cp.Problem(cp.Minimize(cp.sum_squares(response - seen)), [cp.diff(response) >= 0])


def battery_dispatch(rng: Generator, size: float) -> cp.Problem:
    hours = _count(size / 17)
    day = np.sin(2 * np.pi * np.arange(hours) / 24)
    price, load = 60 + 25 * day + rng.gamma(2, 6, hours), 300 + 90 * day + rng.normal(0, 20, hours)
    charge, discharge = (cp.Variable(hours, bounds=[0, 120]) for _ in range(2))
    stored, peak = cp.Variable(hours + 1, bounds=[40, 500]), cp.Variable()
    bought = load + charge - discharge
    cost = price @ bought + 4 * hours * peak + 0.02 * cp.sum_squares(discharge)
    rules = [cp.diff(stored) == 0.93 * charge - discharge, stored[0] == 200, bought <= peak]
    return cp.Problem(cp.Minimize(cost), rules)


def inpainting(rng: Generator, size: float) -> cp.Problem:
    side = _count((size / 13) ** 0.5)
    u, v = np.meshgrid(*[np.linspace(0, 1, side)] * 2)
    scene = 150 * ((u - 0.4) ** 2 + (v - 0.5) ** 2 < 0.08) + 80 * v + rng.normal(0, 3, u.shape)
    known, image = rng.random(u.shape) < 0.3, cp.Variable(u.shape)
    variation = sum(cp.sum(cp.abs(cp.diff(image, axis=axis))) for axis in (0, 1))
    return cp.Problem(cp.Minimize(variation), [image[known] == scene[known]])


def traffic_flow(rng: Generator, size: float) -> cp.Problem:
    roads = _road_map(rng, _count((size / 23) ** 0.5))
    nodes, arcs = roads.shape
    flow, trips = cp.Variable(arcs, nonneg=True), rng.normal(0, 40, nodes)
    delay = rng.uniform(1, 5, arcs) @ flow + 0.01 * cp.sum_squares(flow)
    rules = [roads @ flow == trips - trips.mean(), flow <= rng.uniform(60, 200, arcs)]
    return cp.Problem(cp.Minimize(delay), rules)


def quantile_fit(rng: Generator, size: float) -> cp.Problem:
    features = _count((size / 200) ** 0.5, 3)
    data = rng.lognormal(0, 0.5, (100 * features, features)) * 10 ** rng.uniform(-1, 3, features)
    wage = data @ (rng.normal(size=features) / data.mean(0)) + rng.standard_t(3, len(data))
    miss = wage - data @ cp.Variable(features) - cp.Variable()
    return cp.Problem(cp.Minimize(cp.sum(cp.maximum(0.8 * miss, -0.2 * miss))))


def tail_risk(rng: Generator, size: float) -> cp.Problem:
    assets = _count((size / 20) ** 0.5)
    days = 20 * assets
    gains = 4e-4 + 0.01 * (rng.standard_t(4, (days, 1)) + rng.standard_t(4, (days, assets)))
    weights, level = cp.Variable(assets, nonneg=True), cp.Variable()
    risk = level + cp.sum(cp.pos(-gains @ weights - level)) / (0.05 * days)
    rules = [cp.sum(weights) == 1, gains.mean(0) @ weights >= gains.mean()]
    return cp.Problem(cp.Minimize(risk), rules)


def deconvolution(rng: Generator, size: float) -> cp.Problem:
    n, offsets = _count(size / 24, 30), np.arange(-10, 11)
    blur = sp.diags_array(list(np.exp(-(offsets**2) / 18)), offsets=offsets, shape=(n, n))
    trace = blur @ (rng.exponential(5, n) * (rng.random(n) < 0.03)) + rng.normal(0, 0.2, n)
    spikes = cp.Variable(n, nonneg=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(blur @ spikes - trace) + cp.sum(spikes)))


def table_balancing(rng: Generator, size: float) -> cp.Problem:
    side = _count((size / 6) ** 0.5)
    old = rng.lognormal(2, 1.5, (side, side))
    totals = old * rng.lognormal(0, 0.3, (side, 1)) * rng.lognormal(0, 0.3, side)
    new = cp.Variable((side, side), nonneg=True)
    rules = [cp.sum(new, axis=axis) == totals.sum(axis) for axis in (0, 1)]
    return cp.Problem(cp.Minimize(cp.sum_squares(new - old)), rules)


def robust_smoothing(rng: Generator, size: float) -> cp.Problem:
    n = _count(size / 16, 20)
    seen, curve = 20 + 5 * np.sin(np.arange(n) / 300) + rng.standard_t(2, n), cp.Variable(n)
    cost = cp.sum(cp.huber(curve - seen)) + 1600 * cp.sum_squares(cp.diff(curve, 2))
    return cp.Problem(cp.Minimize(cost))


def vehicle_path(rng: Generator, size: float) -> cp.Problem:
    steps, dt = _count(size / 52), 0.1
    lane = np.cumsum(np.cumsum(rng.normal(0, 0.02, (2, steps + 1)), axis=1) * dt, axis=1)
    place, speed = cp.Variable((2, steps + 1)), cp.Variable((2, steps + 1))
    push = cp.Variable((2, steps))
    rules = [
        place[:, 1:] == place[:, :-1] + dt * speed[:, :-1],
        speed[:, 1:] == 0.999 * speed[:, :-1] + dt * push,
        cp.abs(place - lane) <= 0.5,
        cp.abs(push) <= 1,
    ]
    cost = cp.sum(cp.abs(push)) + 5 * cp.sum_squares(cp.diff(push, axis=1))
    return cp.Problem(cp.Minimize(cost), rules)


def heated_plate(rng: Generator, size: float) -> cp.Problem:
    side = _count((size / 12) ** 0.5)
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side)) * side**2
    wave = np.sin(np.linspace(0, np.pi, side) * rng.integers(1, 4, (2, 1)))
    heat, power = cp.Variable(side * side), cp.Variable(side * side)
    cost = cp.sum_squares(heat - np.outer(*wave).ravel()) + 1e-5 * cp.sum_squares(power)
    rules = [sp.kronsum(line, line) @ heat == power, power >= -30, power <= 30, heat <= 0.7]
    return cp.Problem(cp.Minimize(cost), rules)


def shared_roads(rng: Generator, size: float, goods: int = 3) -> cp.Problem:
    roads = _road_map(rng, _count((size / 18 / goods) ** 0.5, 3))
    nodes, arcs = roads.shape
    flows, demand = cp.Variable((arcs, goods), nonneg=True), rng.normal(0, 10, (nodes, goods))
    rules = [roads @ flows == demand - demand.mean(0), cp.sum(flows, axis=1) <= 35]
    return cp.Problem(cp.Minimize(cp.sum(rng.uniform(1, 9, arcs) @ flows)), rules)


def elastic_net(rng: Generator, size: float) -> cp.Problem:
    m = _count(size / 32, 40)
    data, weights = _scattered(rng, m, m // 8, 30), cp.Variable(m // 8)
    target = data @ (rng.normal(size=m // 8) * (rng.random(m // 8) < 0.1)) + rng.normal(size=m)
    penalty = 20 * cp.norm1(weights) + cp.sum_squares(weights)
    return cp.Problem(cp.Minimize(cp.sum_squares(data @ weights - target) + penalty))


def trading_plan(rng: Generator, size: float, days: int = 10, factors: int = 8) -> cp.Problem:
    assets = _count(size / days / 22, 30)
    loadings, own = rng.normal(0, 0.004, (factors, assets)), rng.uniform(0.01, 0.03, (assets, 1))
    alpha = rng.normal(0, 5e-4, (assets, 1)) + rng.normal(0, 3e-4, (assets, days))
    held = cp.Variable((assets, days), nonneg=True)
    trades = cp.diff(cp.hstack([np.full((assets, 1), 1 / assets), held]), axis=1)
    risk = cp.sum_squares(loadings @ held) + cp.sum_squares(cp.multiply(own, held))
    gain = cp.sum(cp.multiply(alpha, held)) - 50 * risk - 2e-4 * cp.sum(cp.abs(trades))
    return cp.Problem(cp.Maximize(gain), [cp.sum(held, axis=0) == 1, held <= 20 / assets])


def shift_cover(rng: Generator, size: float) -> cp.Problem:
    hours = _count(size / 23, 24)
    need = rng.poisson(30 + 20 * np.sin(2 * np.pi * np.arange(hours) / 24))
    full, part = cp.Variable(hours, nonneg=True), cp.Variable(hours, nonneg=True)
    on_duty = sum(
        sp.diags_array([1.0] * length, offsets=range(0, -length, -1), shape=(hours, hours)) @ starts
        for length, starts in ((8, full), (4, part))
    )
    cost = 160 * cp.sum(full) + 95 * cp.sum(part) + 70 * cp.sum(cp.pos(need - on_duty))
    return cp.Problem(cp.Minimize(cost), [full <= 12, part <= 6])


def index_tracking(rng: Generator, size: float) -> cp.Problem:
    assets = _count(size**0.5, 12)
    factors = rng.normal(0.05, 0.08, (assets, 5))
    covariance = factors @ factors.T + np.diag(rng.uniform(0.01, 0.09, assets))
    index, weights = rng.dirichlet(np.ones(assets)), cp.Variable(assets, nonneg=True)
    carbon, banned = rng.lognormal(4, 1, assets), np.arange(assets) % 6 == 0
    rules = [cp.sum(weights) == 1, weights[banned] == 0, carbon @ weights <= 0.6 * carbon.mean()]
    return cp.Problem(cp.Minimize(cp.quad_form(weights - index, cp.psd_wrap(covariance))), rules)


Maker = Callable[[Generator, float], cp.Problem]
TUNING: list[Maker] = [
    *(isotonic_fit, battery_dispatch, inpainting, traffic_flow),
    *(quantile_fit, tail_risk, deconvolution, table_balancing),
]
HELD_OUT: list[Maker] = [
    *(robust_smoothing, vehicle_path, heated_plate, shared_roads),
    *(elastic_net, trading_plan, shift_cover, index_tracking),
]
MODELS = {make.__name__: make for make in TUNING + HELD_OUT}
