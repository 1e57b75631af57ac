"""The loop over a method's steps."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.methods.protocol import Progress
from cython.cimports.cvxpy_pdqp.rapdhg.report.monitor import Monitor
from cython.cimports.cvxpy_pdqp.rapdhg.verify.residuals import Residuals
from cython.cimports.native import Flag

from ..linalg.arrays import Vector, on_host
from ..methods.protocol import Stepper
from ..plan.records import Finding
from ..prepare.presolve import Presolved
from .examiner import Examiner


def steps_of(
    method: Stepper,
    goal: Finding,
    origin: Any,
    offset: float,
    examiner: Examiner,
    monitor: Monitor,
    tests_rays: Flag,
) -> Iterator[Progress]:
    """Take and record steps, and test their rays. The caller tests their points.

    It ends when the method is finished, the goal is met, a certificate is found, or a limit is
    reached.

    Args:
        origin: The point from which the method measures x.
        offset: The constant that its objective lacks.
    """
    first_conflict, presolved, name = examiner.evidence.conflict, examiner.presolved, method.name
    norm = presolved.squares if presolved.squares and presolved.squares.is_norm else None
    progress: Progress
    while not method.is_finished:
        try:
            progress = method.step()
        except np.linalg.LinAlgError:
            method.is_finished = True
            return
        variables = None
        if monitor.has_callback:  # postsolve waits until x is asked for
            variables = partial(_users_variables, presolved, origin, method.variables())
        shown = progress if norm is None else _as_norm(progress, norm, offset)
        monitor.record(name, shown, offset, variables)
        yield progress
        if progress.rays and tests_rays and examiner.finding < goal:
            for rays in progress.rays:
                examiner.check_rays(rays)
        is_new_conflict: Flag = examiner.evidence.conflict is not first_conflict
        if is_new_conflict or monitor.limit is not None or examiner.finding >= goal:
            return


def _users_variables(presolved: Presolved, origin: Any, x: Vector) -> Vector:
    return presolved.restore_variables(origin + on_host(x))


def _as_norm(of: Progress, squares: Any, offset: float) -> Progress:
    """The progress with the user's own objective, which presolve has squared."""
    old = of.residuals
    primal = squares.objective(old.primal_objective + offset) - offset
    dual = squares.objective(old.dual_objective + offset) - offset
    new = Residuals(old.primal, old.primal_scale, old.dual, old.dual_scale, primal, dual)
    return Progress(new, of.weight, of.is_candidate, of.rays, of.restarted, of.steps)
