"""The CSV files of the command line: a solution, which can also be read back, and a report."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..rapdhg.cones.product import as_cones
from ..rapdhg.linalg.arrays import Vector
from ..rapdhg.result import Result
from .listing import ProblemFile
from .text import LineError, text_of

# A spreadsheet would run a name that begins with one of these as a formula.
_FORMULA = tuple("=+-@")


def write_solution(path: Path, file: ProblemFile, result: Result) -> None:
    variables = file.variable_names, result.x, 0.0 - file.sense * result.z
    rows = file.row_names, file.values(result.x), file.shadow_prices(result.y)
    lines = (
        (kind, *line)
        for kind, (names, values, duals) in (("variable", variables), ("row", rows))
        for line in zip(names, values.tolist(), duals.tolist(), strict=True)
    )
    write_csv(path, ("kind", "name", "value", "dual"), lines)


def write_csv(path: Path, header: Sequence[str], lines: Iterable[Sequence[Any]]) -> None:
    """Each line has a kind and a name, and then figures."""
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(header)
        for kind, name, *figures in lines:
            writer.writerow((kind, _as_text(name), *figures))


def read_start(path: Path, file: ProblemFile) -> tuple[Vector, Vector, list[str]]:
    """x and y from a saved solution, by name, with warnings. What it lacks begins at zero."""
    lines = text_of(path).split("\n")
    first = next((k for k, line in enumerate(lines) if line.strip()), 0)
    delimiter = max(",;\t", key=lines[first].count)
    reader = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True)
    header = [title.strip().lower() for title in next(reader, [])]
    if not {"kind", "name", "value"} <= set(header):
        raise LineError(first + 1, "the heading must have the columns kind, name and value")
    found: dict[str, dict[str, float]] = {"variable": {}, "row": {}}
    for cells in reader:
        record = dict(zip(header, map(str.strip, cells), strict=False))
        kind, line = record.get("kind", "").lower(), first + reader.line_num
        if not any(record.values()):
            continue
        if kind not in found:
            raise LineError(line, f"the kind must be variable or row, not {kind!r}")
        text = record.get("value", "") if kind == "variable" else record.get("dual") or "0"
        found[kind][record.get("name", "")] = _number(line, text, delimiter)
    x = _in_order(found["variable"], file.variable_names)
    y = _in_order(found["row"], file.row_names)
    if (missing := int(np.isnan(x).sum())) == x.size:
        raise ValueError("it has a value for none of the problem's variables")
    warnings = [f"the start lacks {missing} of the {x.size} variables, which begin at 0"]
    y = -file.sense * (file.selection @ np.nan_to_num(y))
    y[file.problem.num_equalities :] = y[file.problem.num_equalities :].clip(0.0)
    y[y.size - as_cones(file.problem.cones).size :] = 0.0  # a price is too little to restore them
    return np.nan_to_num(x), y, warnings * bool(missing)


def _as_text(name: str) -> str:
    return "'" * name.startswith(_FORMULA) + name


def _in_order(values: dict[str, float], names: list[str]) -> Vector:
    return np.array([values.get(_as_text(name), values.get(name, math.nan)) for name in names])


def _number(line: int, text: str, delimiter: str) -> float:
    """Where semicolons part the cells, a comma is the decimal point."""
    try:
        if math.isfinite(value := float(text.replace(",", ".") if delimiter == ";" else text)):
            return value
    except ValueError:
        pass
    raise LineError(line, f"{text!r} is not a finite number")
