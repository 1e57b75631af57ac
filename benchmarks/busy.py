"""How much slower the everyday models are solved beside a busy process on each core.

Solves with and without those processes alternate, so that the machine's own drift cancels.
"""

import argparse
import multiprocessing
import os
import signal
from statistics import median
from time import perf_counter

import numpy as np

from .everyday_models import MODELS
from .scoring import print_header, print_row, shifted_geometric_mean

_ROUNDS = 5


def _spin(core: int) -> None:
    os.sched_setaffinity(0, {core})
    while True:
        pass


def _seconds(name: str, nonzeros: float, spinners: list[int]) -> tuple[float, float]:
    """The medians alone and beside the spinners."""
    problem = MODELS[name](np.random.default_rng(0), nonzeros)
    data, chain, _ = problem.get_problem_data("PDQP", solver_opts={})
    times: dict[int, list[float]] = {signal.SIGSTOP: [], signal.SIGCONT: []}
    for state in [*times] * _ROUNDS:
        for spinner in spinners:
            os.kill(spinner, state)
        began = perf_counter()
        chain.solver.solve_via_data(data, False, False, {}, {})
        times[state].append(perf_counter() - began)
    return median(times[signal.SIGSTOP]), median(times[signal.SIGCONT])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", type=float, default=3e5)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    arguments = parser.parse_args()

    fork, ratios = multiprocessing.get_context("fork"), []
    spinners = [fork.Process(target=_spin, args=(core,)) for core in os.sched_getaffinity(0)]
    print_header(("model", "alone, s", "beside, s", "ratio"))
    try:
        for spinner in spinners:
            spinner.start()
        for name in arguments.models:
            alone, beside = _seconds(name, arguments.nonzeros, [each.pid for each in spinners])
            ratios.append(beside / alone)
            print_row(name, alone, beside, ratios[-1])
    finally:
        for spinner in fork.active_children():
            spinner.kill()
    print_row("geometric mean", "", "", shifted_geometric_mean(ratios))


if __name__ == "__main__":
    main()
