"""How answers and times are judged, without any solver's help."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

import numpy as np
from qpsolvers import Problem, Solution


def relative_kkt(problem: Problem, solution: Solution) -> float:
    """The paper's relKKT, with bounds as rows. A multiplier of the wrong sign counts as zero."""
    x, y, z, z_box = map(np.asarray, (solution.x, solution.y, solution.z, solution.z_box))
    blocks = []  # (Ax, b, y, A'y, is an equality)
    if problem.A is not None:
        blocks.append((problem.A @ x, problem.b, y, problem.A.T @ y, True))
    if problem.G is not None:
        z = np.where(problem.h < np.inf, z.clip(0), 0.0)
        blocks.append((problem.G @ x, problem.h, z, problem.G.T @ z, False))
    for side, bound in ((-1, problem.lb), (1, problem.ub)):
        if bound is not None:
            z = np.where(np.isfinite(bound), (side * z_box).clip(0), 0.0)
            blocks.append((side * x, side * bound, z, side * z, False))

    violation = size = by = 0.0
    Aty = np.zeros(x.size)
    for Ax, b, y, force, is_equality in blocks:
        Ax, b, y = (vector[np.isfinite(b)] for vector in (Ax, b, y))
        violation = _norm(violation, Ax - b if is_equality else (Ax - b).clip(0))
        size, by, Aty = _norm(size, Ax, b), by + b @ y, Aty + force
    Px, q = problem.P @ x, problem.q
    primal, dual = x @ (Px / 2 + q), -x @ Px / 2 - by
    return _norm(
        violation / (1 + size),
        _norm(Px + q + Aty) / (1 + _norm(Px, q, Aty)),
        (primal - dual) / (1 + _norm(primal, dual)),
    )


def _norm(*parts: Any) -> float:
    return float(np.abs(np.hstack(parts)).max())


def shifted_geometric_mean(values: Iterable[float], shift: float = 0.0) -> float:
    return float(np.exp(np.log(np.fromiter(values, float) + shift).mean()) - shift)


def print_row(*cells: Any, file: TextIO | None = None) -> None:
    """A line of a Markdown table, written at once."""
    print("| " + " | ".join(_spell(cell) for cell in cells) + " |", file=file, flush=True)


def print_detail(*cells: Any) -> None:
    """A line that is too fine for the manual."""
    print_row(*cells, file=sys.stderr)


def print_header(titles: Sequence[str]) -> None:
    print()
    print_row(*titles)
    print("|---" * len(titles) + "|")


def _spell(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return f"{cell:,.0f}" if abs(cell) >= 100 else f"{cell:.3g}"
