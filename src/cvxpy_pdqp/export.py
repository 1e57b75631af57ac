"""`write_problem`: a CVXPY problem, a `QuadraticProgram` or a file's problem, saved as a file."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from xopen import xopen

from .files import ProblemFile
from .files.writing import NamedProblem, lp_lines, mps_lines
from .rapdhg.model import Model, as_model
from .rapdhg.problem import QuadraticProgram

_FORMATS = {".mps": mps_lines, ".qps": mps_lines, ".lp": lp_lines}


def write_problem(path: str | PathLike[str], problem: Any, *, names: Any = None) -> None:
    """Write an LP or a QP as an MPS or an LP file, with its names, its sense and its constant.

    Args:
        path: It must end in .mps, .qps or .lp, and perhaps then in .gz, .bz2 or .xz.
        problem: A CVXPY problem, a `QuadraticProgram`, or what `read_problem` returned.
        names: For a CVXPY problem, the names of entries, as `explain` takes them.

    Raises:
        ValueError: The suffix is unknown, or the problem is invalid or has a limit that no number
            can meet.
    """
    suffixes = [each.lower() for each in Path(path).suffixes]
    suffixes = suffixes[:-1] if suffixes[-1:] in ([".gz"], [".bz2"], [".xz"]) else suffixes
    if not suffixes or suffixes[-1] not in _FORMATS:
        raise ValueError(f"path must end in {', '.join(_FORMATS)}, not {Path(path).name!r}")
    if not isinstance(problem, ProblemFile | QuadraticProgram):
        named = _of_cvxpy(problem, names)
    elif names is None:
        named = _of_file(problem) if isinstance(problem, ProblemFile) else _of_program(problem)
    else:
        raise ValueError("names can be given only with a CVXPY problem")
    if np.isposinf(np.concatenate((named.lb, named.lower, -named.ub, -named.upper))).any():
        raise ValueError("the problem has an infinite limit that no number can meet")
    with xopen(Path(path), "wt", threads=0, encoding="utf-8") as stream:
        stream.writelines(line + "\n" for line in _FORMATS[suffixes[-1]](named))


def _of_model(model: Model, sense: float, variables: list[str], rows: list[str]) -> NamedProblem:
    if model.cones:
        raise ValueError("only an LP or a QP can be written, and this problem has cones")
    lower = np.where(np.arange(model.m) < model.num_equalities, model.b, -np.inf)
    objective = sense * model.Q, sense * model.c + 0.0, float(sense * model.offset)
    limits = lower, model.b, model.lb, model.ub
    return NamedProblem(sense < 0, *objective, model.A, *limits, variables, rows)


def _of_program(problem: QuadraticProgram) -> NamedProblem:
    model = as_model(problem)
    return _of_model(model, 1.0, _numbered("x", model.n), _numbered("b", model.m))


def _of_file(file: ProblemFile) -> NamedProblem:
    model, rows, sides = as_model(file.problem), file.selection.indices, file.selection.data
    named = _of_model(model, file.sense, file.variable_names, file.row_names)
    lower, upper = np.full((2, len(file.row_names)), [[-np.inf], [np.inf]])
    np.minimum.at(upper, rows, np.where(sides > 0, model.b, np.inf))
    np.maximum.at(lower, rows, np.where(sides > 0, named.lower, 0.0 - model.b))
    return named._replace(A=file.rows, lower=lower, upper=upper)


def _of_cvxpy(problem: Any, given: Any) -> NamedProblem:
    """A variable's own bounds become bounds again, and a row faces the way that it was written."""
    import cvxpy as cp

    from .explanation.names import Names
    from .explanation.of_cvxpy import Compiled

    if not isinstance(problem, cp.Problem):
        kinds = "a CVXPY Problem, a QuadraticProgram or a file's problem"
        raise TypeError(f"problem must be {kinds}, not {type(problem).__name__}")
    subject = Compiled(problem, None)
    model, owners, names = subject.model, subject.owners, Names(subject, given)

    def name(number: int) -> str:
        place, index = int(subject.places_of(number)), names.cells(number)[1].strip("[]")
        source = subject.label(subject.sources[place].key) or f"c{place}"
        return f"{source}({index.replace(', ', ',')})" if index else source

    variables = _numbered("helper", model.n)
    for entry, column in reversed(list(enumerate(subject.columns.tolist()))):
        if column >= 0:
            variables[column] = name(subject.priced_entries + entry)
    rows = [name(each) if each >= 0 else f"link({i})" for i, each in enumerate(owners.tolist())]
    named = _of_model(model, subject.sense, variables, rows)

    bounds, kept = (np.flatnonzero((owners >= subject.priced_entries) == each) for each in (1, 0))
    columns, entries = (part[model.A.indptr[bounds]] for part in (model.A.indices, model.A.data))
    lb, ub, limits = model.lb.copy(), model.ub.copy(), model.b[bounds] / entries + 0.0
    np.minimum.at(ub, columns[entries > 0], limits[entries > 0])
    np.maximum.at(lb, columns[entries < 0], limits[entries < 0])
    sides = subject.directions[kept]
    lower, upper = np.sort((sides * named.lower[kept], sides * named.upper[kept]), axis=0) + 0.0
    A, rows = model.A[kept].multiply(sides[:, None]), [rows[i] for i in kept.tolist()]
    return named._replace(A=A, lower=lower, upper=upper, lb=lb, ub=ub, row_names=rows)


def _numbered(name: str, count: int) -> list[str]:
    return [f"{name}({k})" for k in range(count)]
