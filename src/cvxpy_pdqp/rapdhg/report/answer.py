"""The `Result` of a solve, from its verdict and its record."""

import math

from ..result import MESSAGES, Result, with_later_history
from ..verify.verdict import Verdict
from .monitor import Monitor


def result_of(verdict: Verdict, monitor: Monitor, setup_time: float, backend: str) -> Result:
    status, cause, residuals = verdict.status, verdict.cause, verdict.residuals
    x, y, z = verdict.point
    if residuals and verdict.is_polished:
        monitor.record_answer(residuals, verdict.objective, x)
    primal, dual, gap = residuals.relative if residuals else (math.nan,) * 3
    return with_later_history(
        monitor.make_history,
        status=status,
        message=f"{MESSAGES[status]} ({cause})" if cause else MESSAGES[status],
        x=x,
        y=y,
        z=z,
        ray=verdict.ray,
        objective=verdict.objective,
        objective_error=verdict.objective_error,
        is_vertex=verdict.is_vertex,
        primal_residual=primal,
        dual_residual=dual,
        gap=gap,
        iterations=monitor.iterations,
        restarts=monitor.restarts,
        newton_steps=monitor.newton_steps,
        steps=monitor.steps,
        polished=verdict.is_polished,
        setup_time=setup_time,
        solve_time=monitor.seconds - setup_time,
        backend=backend,
    )
