"""``pdqp doctor --benchmark``: each back-end checked against SciPy's, and timed."""

import json
import platform
from importlib.metadata import version
from time import perf_counter
from typing import Any

import numpy as np
import psutil
from tqdm.auto import tqdm

from .rapdhg.backends.protocol import BackendUnavailableError
from .rapdhg.linalg.arrays import largest
from .rapdhg.linalg.machine import allowed_cores, has_room
from .rapdhg.problem import QuadraticProgram
from .rapdhg.solver import Solver, solve
from .synthetic import CLASSES, as_program, synthetic

# The size with and without a GPU, and what it takes to make and solve a problem, for each nonzero.
_NONZEROS, _BYTES = {True: 1e7, False: 3e6}, 150
_SECONDS = 6.0
# Back-ends are compared after this many iterations, on a problem of this size.
_ITERATIONS, _CHECKED_NONZEROS = 80, 2e3
# The relative difference in x that rounding explains.
_AGREEMENT = 1e-8
_ALONE: dict[str, Any] = {"polish": False, "eps": 1e-300, "max_iter": _ITERATIONS}


def benchmark(nonzeros: float | None, as_json: bool) -> int:
    """Print the report. The exit code is 1 if a back-end's iterates differ from SciPy's."""
    backends, missing = {}, {}
    for name in ("scipy", "native", "cupy"):
        try:
            solver = Solver(QuadraticProgram([[1]], [1]), backend=name)
            backends[name] = solver._setup.backend.description
        except BackendUnavailableError as error:
            missing[name] = str(error)
    size = nonzeros or _NONZEROS["cupy" in backends]
    while not (nonzeros or has_room(_BYTES * size)):
        size /= 3
    rows: list[dict[str, Any]] = []
    with tqdm(total=len(CLASSES) * len(backends), desc="PDQP", unit="solve", leave=False) as bar:
        for kind in CLASSES:
            small, large = (as_program(synthetic(kind, each)) for each in (_CHECKED_NONZEROS, size))
            reference = solve(small, backend="scipy", **_ALONE).x
            for name in backends:
                off = largest(solve(small, backend=name, **_ALONE).x - reference)
                row = {"class": kind, "backend": name, "difference": off / largest(reference)}
                rows.append(row | _timed(large, name))
                bar.update()
    machine = _machine() | {"gpu": backends.get("cupy") or missing["cupy"], "nonzeros": size}
    print(json.dumps(machine | {"rows": rows}) if as_json else _as_markdown(machine, rows))
    return int(not all(row["difference"] <= _AGREEMENT for row in rows))


def _timed(problem: QuadraticProgram, backend: str) -> dict[str, Any]:
    began = perf_counter()
    result = solve(problem, backend=backend, time_limit=_SECONDS)
    seconds, history = perf_counter() - began, solve(problem, backend=backend, **_ALONE).history
    # The first block bears the estimate of the norms, and on a GPU the recording of a graph.
    iterations = max(history[-1].iteration - history[-2].iteration, 1)
    return {
        "status": result.status,
        "seconds": seconds,
        "iterations": result.iterations,
        "newton_steps": result.newton_steps,
        "ms_per_iteration": 1e3 * (history[-1].seconds - history[-2].seconds) / iterations,
    }


def _machine() -> dict[str, Any]:
    return {
        "version": f"cvxpy-pdqp {version('cvxpy-pdqp')}, NumPy {np.__version__}",
        "system": f"Python {platform.python_version()} on {platform.platform()}",
        "processor": platform.processor() or platform.machine(),
        "cores": allowed_cores(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30),
    }


def _as_markdown(machine: dict[str, Any], rows: list[dict[str, Any]]) -> str:
    def line(cells: Any) -> str:
        words = (f"{each:.3g}" if isinstance(each, float) else str(each) for each in cells)
        return f"| {' | '.join(words)} |"

    titles = [title.replace("_", " ") for title in rows[0]]
    lines = [f"- {name.replace('_', ' ')}: {value}" for name, value in machine.items()]
    lines += ["", line(titles), "|---" * len(titles) + "|", *(line(row.values()) for row in rows)]
    return "\n".join(lines)
