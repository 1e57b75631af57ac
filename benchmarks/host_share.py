"""The share of a solve by CG that a GPU would leave to the host.

It needs no GPU. The stages that run on a back-end's arrays are timed on the native one's, and taken
off. Each row is the run with the median share.
"""

import argparse
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from inspect import isgeneratorfunction
from time import perf_counter
from typing import Any
from unittest.mock import patch

import qpsolvers

from cvxpy_pdqp.rapdhg.backends.protocol import Backend
from cvxpy_pdqp.rapdhg.methods.pdhg.driver import Driver
from cvxpy_pdqp.rapdhg.methods.semismooth import Semismooth
from cvxpy_pdqp.rapdhg.stages import rays
from cvxpy_pdqp.synthetic import CLASSES, synthetic

from .scoring import print_header, print_row, shifted_geometric_mean
from .trial import options_for, warm_up

_RUNS = 3


class _OnHost:
    """Stands where a device's operator takes and gives the host's vectors."""

    def __init__(self, operator: Any) -> None:
        self._operator = operator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._operator, name)

    def times(self, *arguments: Any) -> Any:
        return self._operator.times(*arguments)

    def transposed_times(self, *arguments: Any) -> Any:
        return self._operator.transposed_times(*arguments)


_ON_THE_DEVICE = (
    (_OnHost, "times"),
    (_OnHost, "transposed_times"),
    (Backend, "_allocate"),
    (Backend, "point"),
    (Driver, "run"),
    (Semismooth, "__init__"),
    (Semismooth, "step"),
    (rays, "farkas_ray_near"),
    (rays, "descent_ray_near"),
)


def _timed(function: Callable[..., Any], times: list[float]) -> Callable[..., Any]:
    def call(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        began, earlier = perf_counter(), len(times)
        result = function(*arguments, **options)
        del times[earlier:]  # those were within this call
        times.append(perf_counter() - began)
        return result

    def resumed(*arguments: Any) -> Iterator[Any]:
        items = function(*arguments)
        return iter(lambda: call(next, items, None), None)

    return resumed if isgeneratorfunction(function) else lambda *a, **o: call(function, *a, **o)


def _share(problem: qpsolvers.Problem) -> tuple[float, float]:
    """The host's share of one solve, and the seconds of the whole."""
    times: list[float] = []
    with ExitStack() as stack:
        stack.enter_context(patch.object(Backend, "on_host", lambda _, each: _OnHost(each)))
        for owner, name in _ON_THE_DEVICE:
            stack.enter_context(patch.object(owner, name, _timed(getattr(owner, name), times)))
        began = perf_counter()
        qpsolvers.solve_problem(problem, **options_for("pdqp-cg", 1e-6, 600, "native"))
        seconds = perf_counter() - began
    return 1 - sum(times) / seconds, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", type=float, default=3e6)
    arguments = parser.parse_args()

    warm_up("pdqp-cg", "native")
    print_header(("class", "seconds", "share of the host"))
    shares = []
    for kind in CLASSES:
        problem = synthetic(kind, arguments.nonzeros)
        runs = sorted(_share(problem) for _ in range(_RUNS))
        share, seconds = runs[_RUNS // 2]
        shares.append(share)
        print_row(kind, seconds, share)
    print_row("geometric mean", "", shifted_geometric_mean(shares))


if __name__ == "__main__":
    main()
