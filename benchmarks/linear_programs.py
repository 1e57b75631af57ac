"""PDQP beside the simplex and interior-point methods of HiGHS, on a folder of MPS files.

Reading is not timed. The lead is the fastest peer's time over ours, a failure being charged the
limit, and "differ by" compares our objective with that peer's.
"""

import argparse
import math
import tempfile
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import highspy
from xopen import xopen

from cvxpy_pdqp import read_problem, solve

from .pictures import plot_times
from .scoring import print_header, print_row, shifted_geometric_mean


class Run(NamedTuple):
    """Both are infinite after a failure."""

    seconds: float = math.inf
    objective: float = math.inf


def by_pdqp(path: Path, limit: float) -> tuple[Run, bool]:
    file = read_problem(path)
    began = perf_counter()
    result = solve(file.problem, time_limit=limit)
    run = Run(perf_counter() - began, file.sense * result.objective)
    return run if result.status == "optimal" else Run(), result.is_vertex


def by_highs(path: Path, method: str, limit: float) -> Run:
    highs = highspy.Highs()
    highs.silent()
    with tempfile.TemporaryDirectory() as folder, xopen(path, "rb") as packed:
        (plain := Path(folder, "model.mps")).write_bytes(packed.read())
        highs.readModel(str(plain))
    highs.setOptionValue("solver", method)
    highs.setOptionValue("time_limit", limit)
    began = perf_counter()
    highs.run()
    run = Run(perf_counter() - began, highs.getObjectiveValue())
    return run if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else Run()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=25.0, help="the limit for each solve")
    parser.add_argument("--plot", type=Path, help="save the times as a picture")
    parser.add_argument("--peers", nargs="+", default=["simplex", "ipx"], help="or hipo")
    arguments = parser.parse_args()
    limit, leads, seconds = arguments.seconds, [], {}
    print_header(("seconds", "PDQP", *arguments.peers, "lead", "vertex", "differ by"))
    for path in sorted(arguments.folder.glob("*.mps*")):
        ours, is_vertex = by_pdqp(path, limit)
        peers = [by_highs(path, method, limit) for method in arguments.peers]
        best = min(peers)
        leads.append(min(best.seconds, limit) / min(ours.seconds, limit))
        difference = abs(ours.objective - best.objective) / max(1.0, abs(best.objective))
        name = path.name.split(".")[0]
        seconds[name] = [run.seconds for run in (ours, *peers)]
        times = (each if each < math.inf else "–" for each in seconds[name])
        print_row(name, *times, leads[-1], is_vertex, f"{difference:.0e}")
    print_row("geometric mean", "", *("" for _ in peers), shifted_geometric_mean(leads), "", "")
    if arguments.plot:
        by_lead = {name: seconds[name] for _, name in sorted(zip(leads, seconds, strict=True))}
        solvers = ["PDQP", *(f"HiGHS, {method}" for method in arguments.peers)]
        plot_times(by_lead, solvers, "Real linear programs", limit, arguments.plot)


if __name__ == "__main__":
    main()
