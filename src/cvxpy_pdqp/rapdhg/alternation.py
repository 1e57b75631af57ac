"""The iteration and the Newton steps take turns at offering points and drifts as candidates."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from .backends.protocol import BEST
from .candidates.pool import Candidates, Drift, Outcome
from .iterate.driver import PRELUDE, Driver
from .iterate.offers import Offers
from .newton.matrix_free import MatrixFreeSchedule
from .newton.schedule import Schedule
from .newton.system import NewtonSystem
from .prepare.setup import Setup
from .problem import Model, Point
from .report.monitor import Monitor
from .result import Result, Status

Aside = Callable[[Model], Result]


def alternate(
    setup: Setup,
    system: NewtonSystem,
    start: Point,
    driver: Driver,
    newton: Schedule | None,
    by_cg: MatrixFreeSchedule | None,
    candidates: Candidates,
    monitor: Monitor,
    search: Aside | None,
) -> Outcome:
    """Blocks of iterations and Newton steps in turn, until a verdict or a limit ends them."""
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
            outcome := _confirm(newton, candidates, point, weight, iterations)
        ):
            return outcome
        for drift in offers.drifts(check):
            if certificate := candidates.certificate(drift):
                return certificate
        if newton and newton.is_due(excess, iterations):
            start = fetch(leader.which).on_host()
            backend.set_aside()
            if outcome := _attempt(newton, candidates, start, weight, search):
                return outcome
            backend.take_up()
        elif (
            by_cg
            and by_cg.is_due(excess, iterations)
            and not _factor_is_near(newton, by_cg, iterations)
        ):
            for point in by_cg.attempt(fetch(leader.which), weight, iterations):
                if outcome := _confirm(newton, candidates, point, weight, iterations):
                    return replace(outcome, polished=True)
        if limit is not None:
            return candidates.best_effort(limit, fetch(BEST), has_factor=system.has_factor)
        has_stalled = offers.have_stalled(check)
        if newton and system.may_factorise:
            has_stalled = newton.has_failed and (has_stalled or candidates.is_nearest_polished)
        if has_stalled and (outcome := candidates.stalled()):
            return outcome
    return candidates.best_effort(Status.NUMERICAL_ERROR, fetch(BEST), has_factor=False)


def _factor_is_near(newton: Schedule | None, by_cg: MatrixFreeSchedule, iterations: int) -> bool:
    """Whether the iteration reaches an affordable factor for what an attempt by CG may cost."""
    if newton is None:
        return False
    later = iterations + by_cg.allowance(iterations)
    return newton.is_affordable(iterations) or newton.is_known_affordable(later)


def _confirm(
    newton: Schedule | None, candidates: Candidates, point: Point, weight: float, iterations: int
) -> Outcome | None:
    """The iteration has converged. Where a factor is affordable, its word is not enough."""
    optimum = candidates.optimum(point, has_factor=False)
    if optimum is None or newton is None:
        return optimum
    if polished := check_steps(
        newton.refine(point.on_host(), weight, iterations), newton, candidates
    ):
        return polished
    return (
        candidates.optimum(point, has_factor=True) if newton.is_affordable(iterations) else optimum
    )


def _attempt(
    newton: Schedule, candidates: Candidates, start: Point, weight: float, aside: Aside | None
) -> Outcome | None:
    """Newton steps from that point and then, while they fail, around the best that they found."""
    outcome = check_steps(newton.attempt(start, weight), newton, candidates)
    if outcome is None and aside is not None:
        outcome = candidates.search_conflict(aside)
    while outcome is None and newton.may_recentre and (problem := candidates.recentre()):
        outcome = check_steps(newton.attempt_recentred(*problem), newton, candidates)
    held_back = candidates.end_attempt()
    return outcome or held_back


def check_steps(
    offers: Iterator[Point | Drift], newton: Schedule, candidates: Candidates
) -> Outcome | None:
    for offer in offers:
        if isinstance(offer, Point):
            newton.hear(candidates.passes_polished(offer))
        elif certificate := candidates.certificate(offer, polished=True):
            return certificate
        elif candidates.has_new_conflict:
            candidates.passes_polished(offer.point)
            break
    return candidates.polished_optimum()
