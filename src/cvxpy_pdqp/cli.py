"""The ``pdqp`` command."""

import argparse
import contextlib
import csv
import io
import json
import math
import sys
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from .doctor import doctor
from .explanation.entry_point import explain
from .explanation.record import EXPLAINED, Explanation
from .explanation.table import Table, cell
from .files import read_problem
from .files.solution import read_start, write_csv, write_solution
from .plot import plot_convergence, require_matplotlib
from .rapdhg.backends.protocol import BackendUnavailableError
from .rapdhg.prepare.convexity import NotConvexError
from .rapdhg.result import Result, Status
from .rapdhg.settings import ALIASES, Settings, settings_from, similar_options
from .rapdhg.solver import Solver

_UNFINISHED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130
_EXIT_CODES = {Status.OPTIMAL: 0, Status.INFEASIBLE: 3, Status.UNBOUNDED: 3}
_REPORTED = (
    *("primal_residual", "dual_residual", "gap", "steps", "iterations", "restarts", "newton_steps"),
    *("polished", "setup_time", "solve_time", "backend", "message", "objective_error"),
)
_COLUMNS = (
    *("kind", "name", "slack", "price", "effect", "allowed decrease", "allowed increase"),
    *("value", "reduced cost", "cost", "rate", "limit", "miss"),
)


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the console's code page
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = _parser()
    arguments, unknown = parser.parse_known_args(argv)
    if unknown:
        name = unknown[0][2:].replace("-", "_") if unknown[0].startswith("--") else ""
        hint = "".join(f"; did you mean {_flags(each)[0]}?" for each in similar_options(name))
        parser.exit(_BAD_INPUT, f"pdqp: unknown argument {unknown[0]}{hint}\n")
    try:
        return (_doctor if arguments.command == "doctor" else _solve)(arguments)
    except (OSError, ValueError, ImportError, MemoryError, BackendUnavailableError) as error:
        message = "there is too little memory" if isinstance(error, MemoryError) else str(error)
        print(f"pdqp: {message}", file=sys.stderr)
        if arguments.json:
            print(json.dumps({"status": "bad_input", "objective": None, "message": message}))
        return _BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="pdqp", description="A convex solver.")
    parser.add_argument("--version", action="version", version=version("cvxpy-pdqp"))
    commands = parser.add_subparsers(dest="command", required=True)
    check = commands.add_parser("doctor", help="check the installation and the back-ends")
    check.add_argument("--benchmark", action="store_true", help="time them, in about two minutes")
    check.add_argument("--nonzeros", type=_size, metavar="N", help="the size for --benchmark")
    check.add_argument("--json", action="store_true", help="print --benchmark as one JSON object")
    solver = commands.add_parser(
        "solve",
        help="solve an MPS, QPS, LP, QPLIB or CBF file",
        epilog="Exit codes: 0 optimal, 1 stopped at a limit, 2 bad input, "
        "3 infeasible or unbounded.",
        allow_abbrev=False,
    )
    solver.add_argument("file", type=Path, help="the problem; it may be compressed")
    solver.add_argument("--json", action="store_true", help="print one JSON object")
    solver.add_argument("--solution", type=Path, metavar="CSV", help="write the solution, by name")
    solver.add_argument("--start", type=Path, metavar="CSV", help="begin at a saved --solution")
    solver.add_argument("--plot", type=Path, metavar="IMAGE", help="save the convergence plot")
    solver.add_argument(
        "--explain",
        action="store_true",
        help="print the sensitivity report, the conflict or the ray",
    )
    solver.add_argument(
        "--report", type=Path, metavar="CSV", help="write all rows of that; - prints them"
    )
    options = solver.add_argument_group("solver options", argument_default=argparse.SUPPRESS)
    for alias, names in ALIASES.items():
        options.add_argument(*_flags(alias), type=float, metavar="N", help=" and ".join(names))
    for option in fields(Settings):
        how: dict[str, Any] = {"type": float, "metavar": "N"}
        if option.type is bool:
            how = {"action": argparse.BooleanOptionalAction}
        elif get_origin(option.type) is Literal:
            how = {"choices": get_args(option.type)}
        if option.name != "callback":
            options.add_argument(*_flags(option.name), help=f"default: {option.default}", **how)
    return parser


def _size(word: str) -> float:
    if not 1e3 <= float(word) < math.inf:
        raise argparse.ArgumentTypeError(f"must be at least 1000, not {word}")
    return float(word)


def _doctor(arguments: argparse.Namespace) -> int:
    if not arguments.benchmark:
        if arguments.json or arguments.nonzeros:
            raise ValueError("--json and --nonzeros need --benchmark")
        return doctor()
    from .doctor_benchmark import benchmark

    return benchmark(arguments.nonzeros, arguments.json)


def _flags(name: str) -> list[str]:
    return sorted({f"--{name.replace('_', '-')}", f"--{name}"})


def _solve(arguments: argparse.Namespace) -> int:
    names = {*ALIASES, *(option.name for option in fields(Settings))}
    settings = settings_from({name: v for name, v in vars(arguments).items() if name in names})
    for output in (
        arguments.solution,
        arguments.report,
        arguments.plot,
    ):  # better said before a long solve
        if output is not None and not output.parent.is_dir():
            raise ValueError(f"cannot write {output}: there is no folder {output.parent}")
    if arguments.plot:
        require_matplotlib()
    with _reading(arguments.file), warnings.catch_warnings(action="ignore"):
        file = read_problem(arguments.file)
    with _reading(arguments.start):
        x0, y0, of_start = (
            read_start(arguments.start, file) if arguments.start else (None, None, [])
        )
    for warning in file.warnings + of_start:
        print(f"pdqp: warning: {warning}", file=sys.stderr)

    try:
        with contextlib.redirect_stdout(sys.stderr if arguments.json else sys.stdout):
            solver = Solver(file.problem, settings)
            solver._sense = file.sense
            result = solver.solve(x0=x0, y0=y0)
    except NotConvexError as error:
        name = "the quadratic term" if file.sense > 0 else "minus the maximised quadratic term"
        raise ValueError(error.about(name)) from None

    if arguments.solution:
        write_solution(arguments.solution, file, result)
    if arguments.plot:
        plot_convergence({arguments.file.name: result}, path=arguments.plot)
    objective = file.sense * result.objective + 0.0
    print(_as_json(result, objective) if arguments.json else _summary(result, objective))
    if arguments.explain or arguments.report:
        with contextlib.redirect_stdout(sys.stderr if arguments.json else sys.stdout):
            if result.status in EXPLAINED:  # a conflict, or each table, gets the time limit anew
                _explain(explain(solver, names=file, time_limit=settings.time_limit), arguments)
            else:
                print("\nThere is nothing to explain until the solve is finished.")
    return _EXIT_CODES.get(result.status, _UNFINISHED)


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, csv.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise ValueError(f"cannot read {path}: {cause}") from None


def _explain(explanation: Explanation, arguments: argparse.Namespace) -> None:
    if arguments.explain:
        print(f"\n{explanation}")
    if arguments.report == Path("-"):
        for header, lines in explanation._all_rows():
            print(
                "\n" + Table("", header, [tuple(map(cell, line)) for line in lines], []).as_text()
            )
    elif arguments.report:
        records = [
            {"kind": header[0], "name": line[0], **dict(zip(header[2:], line[2:], strict=True))}
            for header, lines in explanation._all_rows()
            for line in lines
        ]
        titles = sorted({title for record in records for title in record}, key=_COLUMNS.index)
        rows = ([record.get(title, "") for title in titles] for record in records)
        write_csv(arguments.report, [title.replace(" ", "_") for title in titles], rows)


def _summary(result: Result, objective: float) -> str:
    lines = [f"status      {result.status}: {result.message}", f"objective   {objective:.10g}"]
    if not math.isnan(result.gap):
        lines.append(
            f"residuals   primal {result.primal_residual:.1e}, dual {result.dual_residual:.1e}, "
            f"gap {result.gap:.1e}"
        )
    lines.append(
        f"work        {result.steps} steps, {result.iterations} of them by rAPDHG, "
        f"{result.setup_time + result.solve_time:.3g} s on {result.backend}"
    )
    return "\n".join(lines)


def _as_json(result: Result, objective: float) -> str:
    """JSON has no infinity and no NaN, so those become null."""
    report = {"status": result.status, "objective": objective}
    report |= {name: getattr(result, name) for name in _REPORTED}
    return json.dumps(
        {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in report.items()}
    )
