"""A forward and a backward pass through cvxpylayers in PyTorch, beside its other solvers.

Each pass has new inputs, as in training on minibatches, so no start is warm.
"""

import argparse
import warnings
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np
import torch
from cvxpylayers.torch import CvxpyLayer

from cvxpy_pdqp.layers import LayerSolver

from .scoring import print_header, print_row

_PASSES = 4
# The problem, its output, and each parameter with the number of members that it differs for.
Layer = tuple[cp.Problem, cp.Variable, dict[cp.Parameter, tuple[int, ...]]]


def soft_top_k() -> Layer:
    chosen, scores = cp.Variable(60, bounds=[0, 1]), cp.Parameter(60)
    gain = cp.Maximize(scores @ chosen - cp.sum_squares(chosen))
    return cp.Problem(gain, [cp.sum(chosen) == 8]), chosen, {scores: (200,)}


def bounded_fit() -> Layer:
    weights, data, target = cp.Variable(30, nonneg=True), cp.Parameter((20, 30)), cp.Parameter(20)
    loss = cp.Minimize(cp.sum_squares(data @ weights - target) + cp.sum_squares(weights))
    return cp.Problem(loss, [cp.sum(weights) <= 2]), weights, {data: (64,), target: (64,)}


def battery() -> Layer:
    charge, level, prices = cp.Variable(48), cp.Variable(49, bounds=[0, 4]), cp.Parameter(48)
    rules = [level[0] == 2, level[1:] == 0.99 * level[:-1] + charge, charge <= 1, charge >= -1]
    cost = cp.Minimize(prices @ charge + 0.3 * cp.sum_squares(charge))
    return cp.Problem(cost, rules), charge, {prices: (128,)}


def seconds(layer: Layer, solver: Any) -> float:
    (problem, output, batches), rng, times = layer, np.random.default_rng(0), []
    solved = CvxpyLayer(problem, list(batches), [output], solver=solver)
    for _ in range(_PASSES):
        values = (rng.normal(size=batch + each.shape) for each, batch in batches.items())
        inputs, began = [torch.tensor(each, requires_grad=True) for each in values], perf_counter()
        solved(*inputs)[0].square().sum().backward()
        times.append(perf_counter() - began)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", nargs="*", default=["DIFFCP", "MOREAU"])
    peers = parser.parse_args().peers
    warnings.simplefilter("ignore")
    print_header(("layer", "PDQP, s", *(f"{peer}, s" for peer in peers)))
    for make in (soft_top_k, bounded_fit, battery):
        print_row(make.__name__, *(seconds(make(), each) for each in (LayerSolver(), *peers)))


if __name__ == "__main__":
    main()
