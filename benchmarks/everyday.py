"""PDQP beside its peers on sets of CVXPY models, on problem files or on grids, at default options.

The time is the solver's, after CVXPY has compiled the model. An answer is right if it is optimal
and within 1e-4 of the median of the optimal ones, or 1e-8 near zero. Any other is charged the
time limit.
"""

import argparse
import math
import multiprocessing
import warnings
from collections.abc import Callable, Iterator
from copy import deepcopy
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxpy_pdqp import read_problem

from .conic_models import CONIC_MODELS
from .everyday_models import HELD_OUT, MODELS
from .grids import power_flow
from .pdlp import value_by_pdlp
from .pictures import plot_times
from .scoring import print_detail, print_header, print_row, shifted_geometric_mean
from .sparse_models import SPARSE_MODELS
from .trial import resident_megabytes

_FORK = multiprocessing.get_context("fork")
# A short solve is repeated until this many seconds have passed, and the best counts.
_LEAST_SECONDS = 0.3
# HiGHS's interior-point method, at its fastest: without a vertex.
_HIPO = {"highs_options": {"solver": "hipo", "run_crossover": "off"}}
# The first-order peers get the tolerance that PDQP has. It is PDLP's default.
_OPTIONS = {"HIGHS-hipo": _HIPO, "SCS": {"eps": 1e-6}}
_SETS = {"everyday": MODELS, "cones": CONIC_MODELS, "sparse": SPARSE_MODELS}
_ALL = MODELS | CONIC_MODELS | SPARSE_MODELS
_WARM_UPS = "traffic_flow", "quantile_fit", "heated_plate"
_FOR_ANY_QP = "PDQP", "PIQP", "CLARABEL"  # the others warm up on an LP


class Run(NamedTuple):
    """`value` is NaN unless optimal; `megabytes` is the process's peak after one solve."""

    value: float
    seconds: float
    megabytes: float


def run(make: Callable[[], cp.Problem], solver: str, limit: float) -> Run:
    inbox, outbox = _FORK.Pipe(duplex=False)
    child = _FORK.Process(target=_work, args=(make, solver, outbox))
    child.start()
    outbox.close()
    try:
        inbox.recv()  # the model is compiled
        return inbox.recv() if inbox.poll(limit) else Run(math.nan, limit, math.nan)
    except EOFError:
        return Run(math.nan, limit, math.nan)
    finally:
        child.kill()
        child.join()


def _work(make: Callable[[], cp.Problem], solver: str, outbox: Any) -> None:
    warnings.simplefilter("ignore")
    warm_ups = _WARM_UPS if solver in _FOR_ANY_QP else ("shift_cover",)
    for warm_up in warm_ups:
        _compiled(MODELS[warm_up](np.random.default_rng(0), 2e4), solver)[0]()
    solve, value_of = _compiled(make(), solver)
    outbox.send(None)
    times: list[float] = []
    peaks: list[float] = []
    while sum(times) < _LEAST_SECONDS:
        began = perf_counter()
        answer = solve()
        times.append(perf_counter() - began)
        peaks.append(resident_megabytes("VmHWM"))
    outbox.send(Run(value_of(answer), min(times), peaks[0]))


def _compiled(problem: cp.Problem, solver: str) -> tuple[Callable[[], Any], Callable[[Any], float]]:
    """The call that is timed, and the one that finds the objective in its answer."""
    name = "PDQP" if solver == "PDLP" else solver.removesuffix("-hipo")
    options = _OPTIONS.get(solver, {})
    data, chain, inverse = problem.get_problem_data(name, solver_opts={})
    if solver == "PDLP":
        sense = -1 if isinstance(problem.objective, cp.Maximize) else 1
        return partial(value_by_pdlp, data), lambda value: sense * value

    def value_of(answer: Any) -> float:
        solution = chain.invert(answer, inverse)
        return solution.opt_val if solution.status == cp.OPTIMAL else math.nan

    return lambda: chain.solver.solve_via_data(data, False, False, deepcopy(options), {}), value_of


def _makers(arguments: argparse.Namespace) -> Iterator[tuple[str, Callable[[], cp.Problem]]]:
    for path in arguments.files or ():
        name = path.name.split(".")[0]
        if ".m" not in path.suffixes:
            yield name, partial(_from_file, path)
            continue
        for hours in arguments.hours:
            yield f"{name}, {hours} h", partial(power_flow, path, hours)
    for name in () if arguments.files else arguments.models or _SETS[arguments.set]:
        yield name, partial(_ALL[name], np.random.default_rng(arguments.seed), arguments.nonzeros)


def _from_file(path: Path) -> cp.Problem:
    model = read_problem(path).problem
    x, k = cp.Variable(model.c.size), model.num_equalities
    cost = model.c @ x + model.offset
    cost += cp.quad_form(x, cp.psd_wrap(model.Q)) / 2 if model.Q.nnz else 0
    lower, upper = np.isfinite(model.lb), np.isfinite(model.ub)
    rules = [model.A[:k] @ x == model.b[:k], model.A[k:] @ x <= model.b[k:]]
    rules += [x[lower] >= model.lb[lower], x[upper] <= model.ub[upper]]
    return cp.Problem(cp.Minimize(cost), [rule for rule in rules if rule.size])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", type=float, default=3e5)
    parser.add_argument("--seconds", type=float, default=25.0, help="the limit for each solve")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--models", nargs="+", choices=_ALL, help="in the place of a set")
    parser.add_argument("--set", choices=_SETS, default="everyday")
    parser.add_argument("--files", nargs="+", type=Path, help="in the place of the models")
    parser.add_argument("--hours", nargs="+", type=int, default=[1, 6], help="for a grid's file")
    parser.add_argument("--brief", action="store_true", help="print only the means")
    parser.add_argument(
        "--peers", nargs="*", default=["PIQP", "CLARABEL"], help="also SCS, PDLP, HIGHS-hipo"
    )
    parser.add_argument("--plot", type=Path, help="save the times as a picture")
    arguments = parser.parse_args()

    solvers, limit = ["PDQP", *arguments.peers], arguments.seconds
    show, titles = print_row, ("seconds", *solvers, "lead")
    if arguments.brief:
        show = print_detail
    else:
        print_header(titles)
    leads, seconds, peaks = {}, {}, []
    for name, make in _makers(arguments):
        runs = [run(make, each, limit) for each in solvers]
        values = sorted(each.value for each in runs if not math.isnan(each.value))
        middle = values[len(values) // 2] if values else math.nan
        is_right = [abs(each.value - middle) <= 1e-4 * abs(middle) + 1e-8 for each in runs]
        times = np.where(is_right, [each.seconds for each in runs], limit)
        leads[name] = float(times[1:].min(initial=limit) / times[0])
        seconds[name] = np.where(is_right, times, np.nan)
        cells = [time if right else "–" for time, right in zip(times, is_right, strict=True)]
        show(name, *cells, leads[name])
        if len(runs) > 1 and all(is_right[:2]):
            peaks.append(runs[0].megabytes / runs[1].megabytes)
    if arguments.peers:
        _summarise(leads, peaks, arguments.peers[0])
    if arguments.plot:
        by_lead = {name: seconds[name] for name in sorted(leads, key=leads.__getitem__)}
        title = f"Everyday CVXPY models of {arguments.nonzeros:,.0f} nonzeros"
        plot_times(by_lead, solvers, "" if arguments.files else title, limit, arguments.plot)


def _summarise(leads: dict[str, float], peaks: list[float], peer: str) -> None:
    mean, least = shifted_geometric_mean(leads.values()), min(leads.values())
    print(f"\nThe lead is {mean:.2f} in geometric mean, and {least:.2f} at least.")
    if held_out := [lead for name, lead in leads.items() if _ALL.get(name) in HELD_OUT]:
        print(f"On the models that were held out it is {shifted_geometric_mean(held_out):.2f}.")
    if peaks:
        mean, most = shifted_geometric_mean(peaks), max(peaks)
        print(f"The process's peak memory is {mean:.2f} times {peer}'s, and {most:.2f} at most.")


if __name__ == "__main__":
    main()
