"""The `Result` of a solve, from its verdict and its record."""

import math

from ..result import MESSAGES, Result, with_later_history
from ..verify.verdict import Verdict
from .monitor import Monitor


def result_of(verdict: Verdict, monitor: Monitor, setup_time: float, backend: str) -> Result:
    status, (x, y, z), cause, residuals, objective, error, ray, is_polished, is_vertex = verdict
    if residuals and is_polished:
        monitor.record_answer(residuals, objective, x)
    primal, dual, gap = residuals.relative if residuals else (math.nan,) * 3
    return with_later_history(
        monitor.make_history,
        status=status,
        message=f"{MESSAGES[status]} ({cause})" if cause else MESSAGES[status],
        x=x,
        y=y,
        z=z,
        ray=ray,
        objective=objective,
        objective_error=error,
        is_vertex=is_vertex,
        primal_residual=primal,
        dual_residual=dual,
        gap=gap,
        iterations=monitor.iterations,
        restarts=monitor.restarts,
        newton_steps=monitor.newton_steps,
        steps=monitor.steps,
        polished=is_polished,
        setup_time=setup_time,
        solve_time=monitor.seconds - setup_time,
        backend=backend,
    )
