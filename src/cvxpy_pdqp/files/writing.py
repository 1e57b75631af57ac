"""A problem as the text of an MPS or an LP file. Every number reads back as the same double."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..rapdhg.linalg.arrays import Matrix, Vector

# Readers of the LP format take these for keywords or numbers, and some limit a name's length.
_RESERVED = re.compile(
    r"(?i)[\d.]|inf|nan|e\d*$|(min|max)(imi[sz]e|imum)?$|(s\.?t\.?|subject|such|to|that|end)$"
    r"|(bounds?|free|gen(erals?)?|int(egers?)?|bin(ary|aries)?|semis?|sos|lazy|user|obj)$"
)
_INDEXED = re.compile(r"([^(]+)\((.+)\)")
_LONGEST_NAME = 200
_TERMS_PER_LINE = 4


class NamedProblem(NamedTuple):
    """Optimise ½x'Qx + c'x + offset, with lower ≤ Ax ≤ upper and lb ≤ x ≤ ub."""

    is_maximised: bool
    Q: Matrix
    c: Vector
    offset: float
    A: Matrix
    lower: Vector
    upper: Vector
    lb: Vector
    ub: Vector
    variable_names: list[str]
    row_names: list[str]


def mps_lines(problem: NamedProblem) -> Iterator[str]:
    """The lines of an MPS file in the free format, with QUADOBJ."""
    columns, rows = _safe(problem.variable_names), _safe(problem.row_names)
    limits = list(zip(rows, problem.lower.tolist(), problem.upper.tolist(), strict=True))
    yield from ["NAME problem", *["OBJSENSE", "    MAX"] * problem.is_maximised, "ROWS", " N obj"]
    for row, lower, upper in limits:
        kind = "E" if lower == upper else "L" if upper < np.inf else "G" if lower > -np.inf else "N"
        yield f" {kind} {row}"
    yield "COLUMNS"
    for column, cost, entries in zip(columns, problem.c.tolist(), _lines(problem.A.T), strict=True):
        yield from [f"    {column} obj {cost!r}"] if cost or not entries else ()
        yield from (f"    {column} {rows[i]} {entry!r}" for i, entry in entries)
    yield from ["RHS", *[f"    RHS obj {-problem.offset!r}"] * bool(problem.offset)]
    for row, lower, upper in limits:
        if 0 < abs(limit := upper if upper < np.inf else lower) < np.inf:
            yield f"    RHS {row} {limit!r}"
    ranges = [f"    RNG {row} {up - low!r}" for row, low, up in limits if 0 < up - low < np.inf]
    yield from ["RANGES"] * bool(ranges) + ranges + ["BOUNDS"]
    for column, lb, ub in zip(columns, problem.lb.tolist(), problem.ub.tolist(), strict=True):
        if lb == -np.inf:
            yield f" {'FR' if ub == np.inf else 'MI'} BND {column}"
        elif lb or ub <= 0:
            yield f" {'FX' if lb == ub else 'LO'} BND {column} {lb!r}"
        if lb != ub < np.inf:
            yield f" UP BND {column} {ub!r}"
    yield from ["QUADOBJ"] * bool(problem.Q.nnz)
    for column, entries in zip(columns, _lines(sp.triu(problem.Q)), strict=True):
        yield from (f"    {column} {columns[j]} {entry!r}" for j, entry in entries)
    yield "ENDATA"


def lp_lines(problem: NamedProblem) -> Iterator[str]:
    """The lines of a CPLEX LP file. Some readers refuse a row with two limits, so it is split."""
    columns, sides = _safe(problem.variable_names), list[tuple[int, str, str]]()
    limits = zip(problem.row_names, problem.lower.tolist(), problem.upper.tolist(), strict=True)
    for row, (name, lower, upper) in enumerate(limits):
        if upper < np.inf:
            sides.append((row, name, f"{'=' if lower == upper else '<='} {upper!r}"))
        if -np.inf < lower != upper:
            sides.append((row, name + "_low" * (upper < np.inf), f">= {lower!r}"))

    yield from ("Maximize" if problem.is_maximised else "Minimize", " obj:")
    yield from _sum(zip(problem.c.tolist(), columns, strict=True))  # which also fixes their order
    if problem.Q.nnz:
        products = (
            (entry, f"{columns[i]} ^ 2") if i == j else (2 * entry, f"{columns[i]} * {columns[j]}")
            for i, entries in enumerate(_lines(sp.triu(problem.Q)))
            for j, entry in entries
        )
        yield from ("   + [", *_sum(products), "   ] / 2")
    yield from _sum([(problem.offset, "")] * bool(problem.offset))
    yield "Subject To"
    lines = list(_lines(problem.A))
    for (row, _, relation), name in zip(sides, _safe(name for _, name, _ in sides), strict=True):
        terms = [(entry, columns[j]) for j, entry in lines[row]] or [(0.0, columns[0])]
        yield f" {name}:" + "\n".join(_sum(terms))[2:] + f" {relation}"
    yield "Bounds"
    for column, lb, ub in zip(columns, problem.lb.tolist(), problem.ub.tolist(), strict=True):
        if lb or ub < np.inf:
            yield f" {column} free" if ub == np.inf == -lb else f" {lb!r} <= {column} <= {ub:+}"
    yield "End"


def _sum(terms: Iterable[tuple[float, str]]) -> Iterator[str]:
    texts = [f"{'-' if value < 0 else '+'} {abs(value)!r} {name}".strip() for value, name in terms]
    for first in range(0, len(texts), _TERMS_PER_LINE):
        yield "   " + " ".join(texts[first : first + _TERMS_PER_LINE])


def _lines(matrix: Matrix) -> Iterator[list[tuple[int, float]]]:
    """The column and the value of each entry, row by row."""
    matrix = sp.csr_array(matrix)
    for first, last in pairwise(matrix.indptr.tolist()):
        places, values = matrix.indices[first:last].tolist(), matrix.data[first:last].tolist()
        yield list(zip(places, values, strict=True))


def _safe(names: Iterable[str]) -> list[str]:
    """Distinct, even without their case, and in characters that every reader takes."""
    found, counts = [], dict[str, int]()
    for name in names:
        name = name[:_LONGEST_NAME].replace("[", "(").replace("]", ")")
        stem, index = parts.groups() if (parts := _INDEXED.fullmatch(name)) else (name, "")
        index = re.sub(r"[^\w.,]+", "_", index)
        name = re.sub(r"[^\w.]+", "_", stem) + (f"({index})" if index else "")
        name = "_" + name if not name or _RESERVED.match(name) else name
        while (key := name.casefold()) in counts:
            counts[key] += 1
            name = f"{name}_{counts[key]}"
        counts[key] = 1
        found.append(name)
    return found
