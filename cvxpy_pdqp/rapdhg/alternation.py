"""The iteration and the Newton steps take turns at offering points and drifts to the judge."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from .backends.protocol import BEST
from .iterate.driver import PRELUDE, Driver
from .iterate.offers import Offers
from .newton.matrix_free import MatrixFreeSchedule
from .newton.schedule import Schedule
from .newton.system import NewtonSystem
from .prepare.setup import Setup
from .problem import Model, Point
from .report.monitor import Monitor
from .result import Result, Status
from .verify.judge import Drift, Judge, Outcome

Aside = Callable[[Model], Result]


def alternate(
    setup: Setup,
    system: NewtonSystem,
    start: Point,
    driver: Driver,
    newton: Schedule | None,
    by_cg: MatrixFreeSchedule | None,
    judge: Judge,
    monitor: Monitor,
    search: Aside | None,
) -> Outcome:
    """Blocks of iterations and Newton steps in turn, until the judge or a limit ends them."""
    backend, fetch = setup.backend, setup.backend.point
    offers = Offers(fetch)
    # Where Newton steps follow the first block, it is not worth the estimate of the norms.
    bounds = setup.norm_bounds() if newton and newton.is_affordable(PRELUDE) else None
    if newton and bounds is None:
        newton.wait_for_a_guess()
    for check in driver.run(start, bounds):
        iterations, _, leader, excess, weight, restarting = check
        limit = monitor.check(iterations, leader.residuals, weight, restarting)
        if (point := offers.converged_point(check)) and (
            outcome := _confirm(newton, judge, point, weight, iterations)
        ):
            return outcome
        for drift in offers.drifts(check):
            if certificate := judge.certificate(drift):
                return certificate
        if newton and newton.is_due(excess, iterations):
            start = fetch(leader.which).on_host()
            backend.set_aside()
            if outcome := _attempt(newton, judge, start, weight, search):
                return outcome
            backend.take_up()
        elif (
            by_cg
            and by_cg.is_due(excess, iterations)
            and not _factor_is_near(newton, by_cg, iterations)
        ):
            for point in by_cg.attempt(fetch(leader.which), weight, iterations):
                if outcome := _confirm(newton, judge, point, weight, iterations):
                    return replace(outcome, polished=True)
        if limit is not None:
            return judge.best_effort(limit, fetch(BEST), has_factor=system.has_factor)
        has_stalled = offers.have_stalled(check)
        if newton and system.may_factorise:
            has_stalled = newton.has_failed and (has_stalled or judge.leads.is_polished)
        if has_stalled and (outcome := judge.stalled()):
            return outcome
    return judge.best_effort(Status.NUMERICAL_ERROR, fetch(BEST), has_factor=False)


def _factor_is_near(newton: Schedule | None, by_cg: MatrixFreeSchedule, iterations: int) -> bool:
    """Whether the iteration reaches an affordable factor for what an attempt by CG may cost."""
    if newton is None:
        return False
    later = iterations + by_cg.allowance(iterations)
    return newton.is_affordable(iterations) or newton.is_known_affordable(later)


def _confirm(
    newton: Schedule | None, judge: Judge, point: Point, weight: float, iterations: int
) -> Outcome | None:
    """The iteration has converged. Where a factor is affordable, its word is not enough."""
    optimum = judge.optimum(point, has_factor=False)
    if optimum is None or newton is None:
        return optimum
    if polished := judge_steps(newton.refine(point.on_host(), weight, iterations), newton, judge):
        return polished
    return judge.optimum(point, has_factor=True) if newton.is_affordable(iterations) else optimum


def _attempt(
    newton: Schedule, judge: Judge, start: Point, weight: float, aside: Aside | None
) -> Outcome | None:
    """Newton steps from that point and then, while they fail, around the best that they found."""
    outcome = judge_steps(newton.attempt(start, weight), newton, judge)
    if outcome is None and aside is not None:
        outcome = judge.search_conflict(aside)
    while outcome is None and newton.may_recentre and (problem := judge.leads.recentre()):
        outcome = judge_steps(newton.attempt_recentred(*problem), newton, judge)
    judge.leads.restore_origin()
    return outcome


def judge_steps(offers: Iterator[Point | Drift], newton: Schedule, judge: Judge) -> Outcome | None:
    for offer in offers:
        if isinstance(offer, Point):
            newton.hear(judge.passes_polished(offer))
        elif certificate := judge.certificate(offer, polished=True):
            return certificate
        elif judge.leads.has_new_conflict:
            judge.passes_polished(offer.point)
            break
    return judge.polished_optimum()
