"""PDQP beside PIQP and Clarabel on everyday CVXPY models, or on files, at default options.

The time is the solver's, after CVXPY has compiled the model. An answer is right if it is optimal
and within 1e-4 of the median of the optimal ones, or 1e-8 near zero. Any other is charged the
time limit.
"""

import argparse
import math
import multiprocessing
import warnings
from copy import deepcopy
from itertools import cycle
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxpy_pdqp import read_problem

from .everyday_models import HELD_OUT, MODELS
from .scoring import print_header, print_row, shifted_geometric_mean
from .trial import resident_megabytes

_FORK = multiprocessing.get_context("fork")
# A short solve is repeated until this many seconds have passed, and the best counts.
_LEAST_SECONDS = 0.3
# HiGHS's interior-point method, at its fastest: without a vertex.
_HIPO = {"highs_options": {"solver": "hipo", "run_crossover": "off"}}


class Run(NamedTuple):
    """`value` is NaN unless optimal; `megabytes` is the process's peak after one solve."""

    value: float
    seconds: float
    megabytes: float


def run(name: str, solver: str, nonzeros: float, seed: int, limit: float) -> Run:
    inbox, outbox = _FORK.Pipe(duplex=False)
    child = _FORK.Process(target=_work, args=(name, solver, nonzeros, seed, outbox))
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


def _work(name: str, solver: str, nonzeros: float, seed: int, outbox: Any) -> None:
    warnings.simplefilter("ignore")
    solver, options = solver.removesuffix("-hipo"), _HIPO if solver.endswith("-hipo") else {}
    for warm_up in ("traffic_flow", "quantile_fit", "heated_plate")[
        : 1 if solver == "HIGHS" else 3
    ]:
        MODELS[warm_up](np.random.default_rng(0), 2e4).solve(solver=solver)
    rng = np.random.default_rng(seed)
    problem = MODELS[name](rng, nonzeros) if name in MODELS else _from_file(name)
    data, chain, inverse = problem.get_problem_data(solver, solver_opts={})
    outbox.send(None)
    times: list[float] = []
    peaks: list[float] = []
    while sum(times) < _LEAST_SECONDS:
        began = perf_counter()
        answer = chain.solver.solve_via_data(data, False, False, deepcopy(options), {})
        times.append(perf_counter() - began)
        peaks.append(resident_megabytes("VmHWM"))
    solution = chain.invert(answer, inverse)
    value = solution.opt_val if solution.status == cp.OPTIMAL else math.nan
    outbox.send(Run(value, min(times), peaks[0]))


def _from_file(path: str) -> cp.Problem:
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
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--files", nargs="+", help="solve these in the place of the models")
    parser.add_argument("--peers", nargs="*", default=["PIQP", "CLARABEL"], help="or HIGHS-hipo")
    parser.add_argument("--plot", type=Path, help="save the times as a picture")
    arguments = parser.parse_args()

    solvers, limit = ["PDQP", *arguments.peers], arguments.seconds
    print_header(("model", *(f"{solver}, s" for solver in solvers), "lead", "peak MB"))
    leads, seconds = {}, {}
    for name in arguments.files or arguments.models:
        runs = [run(name, each, arguments.nonzeros, arguments.seed, limit) for each in solvers]
        values = sorted(each.value for each in runs if not math.isnan(each.value))
        middle = values[len(values) // 2] if values else math.nan
        is_right = [abs(each.value - middle) <= 1e-4 * abs(middle) + 1e-8 for each in runs]
        times = np.where(is_right, [each.seconds for each in runs], limit)
        leads[name] = float(times[1:].min(initial=limit) / times[0])
        seconds[name] = np.where(is_right, times, np.nan)
        cells = [time if right else "–" for time, right in zip(times, is_right, strict=True)]
        print_row(
            Path(name).name.split(".")[0],
            *cells,
            leads[name],
            ", ".join(f"{r.megabytes:.0f}" for r in runs),
        )
    held_out = [lead for name, lead in leads.items() if MODELS.get(name) in HELD_OUT]
    for title, part in (("all", list(leads.values())), ("held out", held_out)):
        if part and arguments.peers:
            print(f"\nLead over the faster peer, {title}: {shifted_geometric_mean(part):.2f}")
    if arguments.plot:
        by_lead = {name: seconds[name] for name in sorted(leads, key=leads.__getitem__)}
        _plot(by_lead, solvers, arguments)


def _plot(seconds: dict[str, Any], solvers: list[str], arguments: argparse.Namespace) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4.6), layout="constrained")
    axes, names = figure.subplots(), [name.replace("_", " ") for name in seconds]
    for solver, times, marker in zip(solvers, np.transpose([*seconds.values()]), cycle("os^D")):
        is_ours = solver == "PDQP"
        axes.plot(times, names, marker, label=solver, fillstyle="full" if is_ours else "none")
    axes.set(xscale="log", title=f"Everyday CVXPY models of {arguments.nonzeros:,.0f} nonzeros")
    axes.set_xlabel(f"Seconds; a missing mark is no right answer in {arguments.seconds:g} s")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(arguments.plot, dpi=110)


if __name__ == "__main__":
    main()
