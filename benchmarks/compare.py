"""PDQP beside its peers, on the synthetic classes or on a folder of problems.

Set-up time counts. An answer is solved if its recomputed relKKT meets the tolerance within the
time limit; any other is charged the limit.
"""

import argparse
import csv
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from qpsolvers import Problem

from cvxpy_pdqp.synthetic import CLASSES, synthetic

from . import problems
from .pictures import plot_profile
from .scoring import print_detail, print_header, print_row, shifted_geometric_mean
from .trial import OURS, PEERS, run_trial, warm_up

_TIME_SHIFT = 0.01
_USUAL = [solver for solver in (*OURS, *PEERS) if solver != "pdqp-cpu"]  # that one is a GPU's peer


class Row(NamedTuple):
    """`seconds` is what the trial is charged; `memory` its growth in MB, `input` the problem's."""

    problem: str
    solver: str
    solved: bool
    false_optimal: bool
    error: float
    seconds: float
    memory: float
    input: float


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--nonzeros", type=float, help="the seven synthetic classes, at this size")
    source.add_argument("--folder", type=Path, help="Maros-Meszaros .mat files, or QPLIB's")
    parser.add_argument("--classes", nargs="+", choices=CLASSES, default=CLASSES)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--solvers", nargs="+", choices=(*OURS, *PEERS), default=_USUAL)
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--eps", type=float, default=1e-6)
    parser.add_argument("--seconds", type=float, default=10.0, help="the limit for each solve")
    parser.add_argument("--csv", type=Path, help="append each row to this file")
    parser.add_argument("--plot", type=Path, help="save the performance profile")
    arguments = parser.parse_args()

    # CUDA must not be forked.
    warm_up("pdqp", "scipy" if arguments.backend == "scipy" else "native")
    print_detail(*Row._fields)
    rows = []
    for name, problem in _problems(arguments):
        for solver in arguments.solvers:
            rows.append(_measure(name, problem, solver, arguments))
            print_detail(*rows[-1])
            if arguments.csv:
                with arguments.csv.open("a", newline="") as stream:
                    csv.writer(stream).writerow(rows[-1])
    if not arguments.folder:
        _tabulate(rows)
    summarise(rows)
    if arguments.plot:
        seconds = {
            solver: [row.seconds if row.solved else np.inf for row in own]
            for solver, own in _by_solver(rows).items()
        }
        plot_profile(seconds, arguments.plot)


def _problems(arguments: argparse.Namespace) -> Iterator[tuple[str, Problem]]:
    if arguments.folder:
        yield from problems.problems_in(arguments.folder)
    else:
        for kind in arguments.classes:
            yield kind, synthetic(kind, arguments.nonzeros, arguments.seed)


def _measure(name: str, problem: Problem, solver: str, arguments: argparse.Namespace) -> Row:
    eps, limit = arguments.eps, arguments.seconds
    trial = run_trial(problem, solver, eps, limit, arguments.backend)
    solved = trial.error <= eps and trial.seconds <= limit
    false_optimal = trial.claims_optimal and not trial.error <= eps
    seconds, size = trial.seconds if solved else limit, problems.input_bytes(problem) / 1e6
    return Row(name, solver, solved, false_optimal, trial.error, seconds, trial.megabytes, size)


def _by_solver(rows: list[Row]) -> dict[str, list[Row]]:
    return {row.solver: [other for other in rows if other.solver == row.solver] for row in rows}


def _tabulate(rows: list[Row]) -> None:
    by_solver = _by_solver(rows)
    print_header(("seconds", *by_solver, "added memory / input"))
    for same in zip(*by_solver.values(), strict=True):
        seconds = (row.seconds if row.solved else "–" for row in same)
        print_row(same[0].problem, *seconds, same[0].memory / same[0].input)


def summarise(rows: list[Row]) -> None:
    print_header(("solver", "solved", "false optimal", "mean seconds"))
    for solver, own in _by_solver(rows).items():
        print_row(
            solver,
            f"{sum(row.solved for row in own)}/{len(own)}",
            sum(row.false_optimal for row in own),
            shifted_geometric_mean((row.seconds for row in own), _TIME_SHIFT),
        )
    times = {solver: [row.seconds for row in own] for solver, own in _by_solver(rows).items()}
    ours = next((solver for solver in times if solver.startswith("pdqp")), None)
    if ours and (peers := [times[peer] for peer in PEERS if peer in times]):
        leads = np.min(peers, axis=0) / times[ours]
        print(
            f"\nThe fastest peer of each problem takes {shifted_geometric_mean(leads):.2f} times "
            f"as long as {ours} in geometric mean, and {leads.min():.2f} times at the least."
        )


if __name__ == "__main__":
    main()
