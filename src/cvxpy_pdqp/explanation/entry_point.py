"""`explain`, for whatever has been solved."""

from typing import Any

from ..files import ProblemFile
from ..rapdhg.result import Result
from ..rapdhg.settings import Settings
from ..rapdhg.solver import Solver
from .conflict import IsFeasibleError
from .of_file import SolvedFile
from .of_solver import SolvedModel
from .record import EXPLAINED, Explanation
from .subject import Subject


def explain(problem: Any, *, names: Any = None, time_limit: float | None = None) -> Explanation:
    """The sensitivity report of a solved problem, or why it is infeasible or unbounded.

    The record prints as tables. It has `.prices`, `.variables` and `.is_unique` if the problem is
    optimal, `.conflict` and `.repair()` if it is infeasible, and `.direction` if it is unbounded.

    Args:
        problem: A CVXPY problem that PDQP has solved, or a `Solver`. It is not changed.
        names: A dict from variables and constraints to the names of their entries: a list or a
            pandas index, or one for each axis. A `Solver` has the keys "x" and "b". For the
            problem of a file, pass what `read_problem` returned.
        time_limit: Seconds for making a conflict irreducible, or for the ranges of one table.

    Raises:
        ValueError: PDQP has not solved the problem as it stands to one of those three ends.
    """
    time_limit = Settings(time_limit=time_limit).time_limit
    subject: Subject
    if isinstance(problem, Solver):
        model, result = problem._solved()
        if isinstance(names, ProblemFile):
            subject, names = SolvedFile(names, model, _finished(result)), None
        else:
            subject = SolvedModel(model, _finished(result))
        return Explanation(subject, names, time_limit)

    from .of_cvxpy import CHANGED, Compiled, result_of

    try:
        return Explanation(Compiled(problem, _finished(result_of(problem))), names, time_limit)
    except IsFeasibleError:
        raise ValueError(CHANGED) from None


def _finished(result: Result) -> Result:
    if result.status not in EXPLAINED:
        raise ValueError(f"the solve must be finished first, but {result.message}")
    return result
