"""The course of a solve. docs/algorithm.md has it as a table.

A round of the factor methods is: interior-point steps, a polish, the remaining steps and another
polish; and while that fails, the same around a new origin. Where no factor is affordable, rAPDHG
carries the solve, and gives the other methods a share of its work.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from ..model import Model
from ..settings import Settings
from .costs import COSTS, CostModel
from .records import Attempt, End, Finding, Method, Stage, Warmth
from .task import Task, allows_factor

_POLISHES = Method.ACTIVE_SET, Method.CROSSOVER


def may_leave_early(settings: Settings, model: Model, costs: CostModel = COSTS) -> bool:
    """Whether to try `early_exit`: the first stage would be its pivots, and nobody is watching."""
    if not model.is_curved_throughout or model.has_cones or settings.split_equalities:
        return False
    if settings.algorithm != "auto" or not allows_factor(settings):
        return False
    if settings.verbose or settings.progress or settings.callback is not None:
        return False
    is_small = costs.dense_pivot_work(model.n, model.m) <= costs.small_work
    return is_small and settings.backend == "auto" and settings.max_iter > costs.fewest_steps


def next_stage(
    settings: Settings, attempts: Sequence[Attempt], costs: CostModel = COSTS
) -> Stage | None:
    """The stage to run after these attempts, or None if the solve is over."""
    if not attempts:
        return Stage(Method.PRESOLVE)
    last = attempts[-1]
    if last.finding >= Finding.CONFLICT:
        return _next_task(attempts, costs)
    if last.stage.method is Method.SEEK_BALANCE and last.end is End.PAUSED:
        return Stage(Method.REBALANCE)
    stage = _within_task(settings, attempts, costs)
    if stage is None and last.is_taken_for_zero:
        # A cone can hide a unit, as t·x ≥ 1 does, and make a small optimum look like zero.
        stage = _seek_balance(Task(settings, attempts, costs), costs.rebalancings - 1)
    if stage is None and last.finding in (Finding.NEAR, Finding.PASSED):
        stage = _polish_feasibility(Task(settings, attempts, costs))
    if stage is None and (last.hidden_conflict or _has_met_rounding(attempts)):
        stage = _seek_hidden_conflict(Task(settings, attempts, costs))
    if stage is None and last.is_pulled_by_shift:
        taken = sum(attempt.stage.method is Method.CENTRE_SHIFT for attempt in attempts)
        return Stage(Method.CENTRE_SHIFT) if taken < costs.proximal_steps else None
    return stage


def _within_task(settings: Settings, attempts: Sequence[Attempt], costs: CostModel) -> Stage | None:
    last = attempts[-1]
    if last.finding is Finding.VERTEX or (last.finding is Finding.ACCURATE and _is_polished(last)):
        return None
    task = Task(settings, attempts, costs)
    if task.finding is Finding.SLIGHT_CONFLICT:
        return _weigh_conflict(task)
    if last.stage.method is Method.SEEK_CONFLICT:  # which comes only after all else
        return None
    if task.finding is Finding.STRAINED_VERTEX:
        return _seek_hidden_conflict(task)
    if task.finding >= task.goal:
        return _finishing_touch(task)
    if stage := _pivots_first(task) or _rest_of_round(task) or _exact_certificates(task):
        return stage
    if task.finding >= Finding.PASSED and (task.iterations or task.of(Method.INTERIOR)):
        return _finishing_touch(task)
    if task.counts.is_reduced and task.of(Method.INTERIOR):
        return Stage(Method.SKIP_PRESOLVE)
    if stage := _gpu(task):
        return stage
    if settings.algorithm != "auto":
        return _chosen_method(task)
    if _is_hopeless(task):
        return _seek_balance(task, costs.rebalancings)
    return (
        _ordering(task)
        or _warm_start(task)
        or _new_round(task)
        or _early_crossover(task)
        or _simplex_share(task)
        or _semismooth_share(task)
        or _iterations(task)
    )


def _has_met_rounding(attempts: Sequence[Attempt]) -> bool:
    """Whether the origin had to move, or the dual active-set method fell short of a near point.

    That method is exact in theory, so either is a sign that rounding may hide a conflict.
    """
    is_near = attempts[-1].finding >= Finding.NEAR
    for attempt in attempts:
        method = attempt.stage.method
        has_pivoted = method is Method.DUAL_ACTIVE_SET and attempt.steps > 0
        has_fallen_short = has_pivoted and attempt.finding < attempt.stage.goal
        if method is Method.RECENTRE or (has_fallen_short and is_near):
            return True
    return False


def _is_polished(attempt: Attempt) -> bool:
    """Whether no finishing touch could improve its point."""
    return attempt.stage.method > Method.ORDERING and not attempt.counts.is_linear


def _next_task(attempts: Sequence[Attempt], costs: CostModel) -> Stage | None:
    """After a finding that ends a task, the model that must be solved next, if any."""
    methods = [attempt.stage.method for attempt in attempts]
    match attempts[-1].finding:
        case Finding.DESCENT:
            return Stage(Method.DROP_OBJECTIVE)
        case Finding.RESIDUE:
            return Stage(Method.DROP_RESIDUE)
        case Finding.BROKEN_LIMIT if methods.count(Method.RESTORE_LIMITS) < costs.restorations:
            return Stage(Method.RESTORE_LIMITS)
        case Finding.BROKEN_LIMIT:
            return Stage(Method.RESTORE_ALL_LIMITS)
        case Finding.ROUNDED_DATA if methods.count(Method.MEND_LIMITS) < costs.mendings:
            return Stage(Method.MEND_LIMITS)
    return None


def _weigh_conflict(task: Task) -> Stage | None:
    """A nearly feasible point will show whether a slight conflict is only rounding.

    An interior certificate may look slight only because rows that cancel dilute it. Pivots find one
    that is not diluted.
    """
    if task.of(Method.ELASTIC) or _has_iteration_ended(task):
        return None
    if task.last.stage.method is Method.INTERIOR and not task.counts.has_cones:
        return _by_pivots(task, Method.PHASE_ONE)
    if task.is_affordable(task.iterations):
        return Stage(Method.ELASTIC, budget=task.crossover_budget)
    return _ordering(task) or _iterations(task)


def _seek_hidden_conflict(task: Task) -> Stage | None:
    """A search from zero shows a conflict that the rounding of a distant point has covered.

    Pivots show even a slight one. One beyond the tolerance is worth a solve by any method.
    """
    if task.may_factorise and not (task.counts.has_cones or task.of(Method.PHASE_ONE)):
        return _by_pivots(task, Method.PHASE_ONE)
    is_due = task.has_objective and task.last.hidden_conflict > task.settings.tolerance
    return Stage(Method.DROP_OBJECTIVE) if is_due else None


def _polish_feasibility(task: Task) -> Stage | None:
    """A conflict may lie beyond rAPDHG's six digits, or be why no point has passed."""
    is_due = task.finding is Finding.NEAR or (task.iterations and not task.of(Method.INTERIOR))
    if not is_due or task.of(Method.SEEK_CONFLICT) or task.settings.criterion == "paper":
        return None
    return Stage(Method.SEEK_CONFLICT, Finding.CONFLICT, task.polish_budget)


def _finishing_touch(task: Task) -> Stage | None:
    """A point has passed. A vertex, or exact zeros, are worth some more work."""
    if not (task.may_factorise and task.has_objective):
        return None
    if task.counts.is_linear:
        is_hopeless = _has_early_crossover_failed(task) and not task.of(Method.INTERIOR)
        is_tried = task.last.stage.method is Method.CROSSOVER or is_hopeless
        return None if is_tried else _crossover(task, task.crossover_budget)
    if not task.iterations or any(each.stage.method is not Method.ORDERING for each in task.recent):
        return None
    budget = task.polish_budget
    if task.counts.ordering_work <= budget:
        return Stage(Method.ORDERING, budget=budget)
    is_worth_it = task.costs.equality_steps * task.step_cost <= budget
    return Stage(Method.ACTIVE_SET, Finding.ACCURATE) if is_worth_it else None


def _rest_of_round(task: Task) -> Stage | None:
    if not task.lately(Method.INTERIOR):
        return None
    before, last = task.attempts[-2:]
    recentrings = task.lately(Method.RECENTRE)
    if last.stage.method is Method.INTERIOR:
        if task.counts.is_linear and not recentrings:
            return _crossover(task, task.costs.crossover_rescue * task.crossover_budget)
        return Stage(Method.ACTIVE_SET, task.goal)
    if last.stage.method is Method.RECENTRE:
        return _interior(task) if last.end is End.PAUSED else None
    if last.stage.method in _POLISHES and before.stage.method is Method.INTERIOR:
        if before.end is End.PAUSED:
            return _interior(task)._replace(ambiguity=math.inf)
    elif last.stage.method is not Method.SEEK_BALANCE:
        return None
    if task.finding >= Finding.PASSED:
        return None if recentrings or task.counts.has_cones else Stage(Method.RECENTRE)
    may_recentre = recentrings < task.costs.recentrings
    return _seek_balance(task, task.costs.rebalancings) or (
        Stage(Method.RECENTRE) if may_recentre else None
    )


def _seek_balance(task: Task, most: int) -> Stage | None:
    """A cone whose entries differ greatly in size may be why no point has passed."""
    is_due = task.counts.has_cones and task.rebalancings < most
    return Stage(Method.SEEK_BALANCE) if is_due and not task.lately(Method.SEEK_BALANCE) else None


def _exact_certificates(task: Task) -> Stage | None:
    """A round that misses its goal may have met a conflict or a descent too slight for it."""
    is_quadratic = not (task.counts.is_linear or task.counts.has_cones)
    is_due = is_quadratic and task.lately(Method.INTERIOR)
    if not is_due or task.settings.algorithm != "auto" or task.of(Method.SEEK_RAY):
        return None
    return _by_pivots(task, Method.SEEK_RAY if task.of(Method.PHASE_ONE) else Method.PHASE_ONE)


def _by_pivots(task: Task, method: Method) -> Stage:
    """They may take as long as a crossover if there is no answer without them."""
    has_answer = task.finding >= Finding.PASSED
    budget = task.costs.free_work if has_answer else task.crossover_budget
    return Stage(method, Finding.CONFLICT, budget)


def _gpu(task: Task) -> Stage | None:
    """Once rAPDHG has cost as much as the GPU's start would, and promises to cost that again."""
    if task.last.stage.method is Method.SEEK_GPU and task.last.end is End.PAUSED:
        return Stage(Method.MOVE_TO_GPU)
    work = min(task.iterations, task.forecast) * task.counts.iteration_cost
    is_due = task.counts.may_move_to_gpu and work >= task.costs.gpu_start_work
    return Stage(Method.SEEK_GPU) if is_due and not _has_iteration_ended(task) else None


def _chosen_method(task: Task) -> Stage | None:
    """The method that the `algorithm` option names, with no budget."""
    match task.settings.algorithm:
        case "rapdhg" if not _has_iteration_ended(task):
            return _iterations(task)
        case "simplex" if task.counts.warmth is Warmth.LAST_SOLUTION and len(task.attempts) == 1:
            return Stage(Method.CROSSOVER, Finding.VERTEX)
        case "simplex" if not task.of(Method.SIMPLEX):
            return Stage(Method.SIMPLEX, Finding.VERTEX)
        case "active_set" if not task.of(Method.DUAL_ACTIVE_SET):
            return Stage(Method.DUAL_ACTIVE_SET)
        case "interior" if task.counts.ordering_work < math.inf:
            return Stage(Method.ORDERING)
        case "interior" if not task.of(Method.INTERIOR):
            return _interior(task)
    return None


def _is_hopeless(task: Task) -> bool:
    rounds = len(set(task.iterations_at(Method.INTERIOR)))
    is_stuck = rounds >= task.costs.rounds and task.finding is Finding.NEAR
    # With cones a problem can lack both a solution and a certificate, as max log(x) does.
    is_stuck |= rounds > task.costs.rounds and task.counts.has_cones
    return is_stuck or _has_iteration_ended(task)


def _has_iteration_ended(task: Task) -> bool:
    return any(attempt.end is End.FINISHED for attempt in task.of(Method.RAPDHG))


def _may_begin_factor_method(task: Task) -> bool:
    """A cold one needs several steps, where a warm one may need one."""
    is_warm = task.counts.warmth is not Warmth.COLD
    return task.may_factorise and task.settings.max_iter > (
        0 if is_warm else task.costs.fewest_steps
    )


def _pivots_first(task: Task) -> Stage | None:
    """On a small problem, before anything is spent on an ordering."""
    is_due = len(task.attempts) == 1 and task.settings.algorithm == "auto"
    if not (is_due and _may_begin_factor_method(task)):
        return None
    if not task.counts.is_linear:
        is_suited = task.counts.may_be_definite and task.is_small
        return Stage(Method.DUAL_ACTIVE_SET, task.goal) if is_suited else None
    if task.counts.variables * task.counts.rows > task.costs.tiny_lp:
        return None
    method = Method.SIMPLEX if task.counts.warmth is Warmth.COLD else Method.CROSSOVER
    return Stage(method, Finding.VERTEX, task.costs.free_work)


def _ordering(task: Task) -> Stage | None:
    """A factor could save only the iterations that are left."""
    costs, iterations = task.costs, min(task.iterations, task.forecast)
    budget = costs.free_work + costs.ordering_share * task.factor_budget(iterations)
    is_due = _may_begin_factor_method(task) and task.counts.ordering_work <= budget
    return Stage(Method.ORDERING, budget=budget) if is_due else None


def _warm_start(task: Task) -> Stage | None:
    """The last solution's active set should be nearly right. A caller's start may show it."""
    counts = task.counts
    if counts.warmth is Warmth.COLD or task.iterations or not _may_begin_factor_method(task):
        return None
    if counts.is_linear:
        is_due = task.is_affordable(0) and not task.of(Method.CROSSOVER)
        return _crossover(task, task.costs.free_work + task.round_cost) if is_due else None
    if counts.warmth is Warmth.CALLER:
        is_due = task.is_cheap and not task.of(Method.ACTIVE_SET)
        return Stage(Method.ACTIVE_SET, task.goal) if is_due else None
    if not (counts.has_factor or task.is_affordable(0)) or task.of(Method.INTERIOR):
        return None
    return _interior(task) if task.of(Method.ACTIVE_SET) else Stage(Method.ACTIVE_SET, task.goal)


def _new_round(task: Task) -> Stage | None:
    """An LP gets a try of pivots first, from rAPDHG's point if that is near.

    Equalities alone need only one solve.
    """
    if task.settings.max_iter <= task.costs.fewest_steps or not task.is_round_due:
        return None
    if task.counts.is_linear and not (task.lately(Method.SIMPLEX) or task.lately(Method.CROSSOVER)):
        if task.error <= task.costs.early_crossover_error:
            return _crossover(task, task.round_cost)
        return _simplex(task, task.costs.lp_steps * task.step_cost) or _interior(task)
    if not (task.counts.has_inequalities or task.lately(Method.ACTIVE_SET)):
        return Stage(Method.ACTIVE_SET, task.goal)
    return _interior(task)


def _early_crossover(task: Task) -> Stage | None:
    """On an LP, rAPDHG's last digits can take far longer than the pivots from its point."""
    costs, last = task.costs, task.last
    is_near = last.error <= costs.early_crossover_error and task.forecast > task.iterations / 2
    if not (is_near and task.may_factorise and task.counts.is_linear):
        return None
    last_turn = max(task.iterations_at(Method.CROSSOVER), default=0)
    is_due = task.iterations >= costs.early_crossover_growth * last_turn
    if not is_due or _has_early_crossover_failed(task):
        return None
    return _crossover(task, costs.early_crossover_share * task.iteration_work)


def _has_early_crossover_failed(task: Task) -> bool:
    """If so, the factor of a basis fills in, as that of the Newton system does."""
    return any(
        before.stage.method is Method.RAPDHG
        and each.stage.method is Method.CROSSOVER
        and each.end is End.FINISHED
        for before, each in pairwise(task.attempts)
    )


def _simplex_share(task: Task) -> Stage | None:
    """An LP with no affordable factor gets simplex steps whenever the iterations have doubled."""
    last_turn = max(task.iterations_at(Method.SIMPLEX), default=0)
    if not (task.may_factorise and task.counts.is_linear and task.iterations >= 2 * last_turn):
        return None
    budget = task.costs.least_iterations * task.counts.iteration_cost + task.iteration_work
    return _simplex(task, budget) if task.iterations else None


def _semismooth_share(task: Task) -> Stage | None:
    """A turn of semismooth steps, unless that work on rAPDHG would make a factor affordable."""
    costs, earlier = task.costs, task.iterations_at(Method.SEMISMOOTH)
    first = costs.late_semismooth_start if task.counts.has_short_rows else costs.semismooth_start
    if not task.may_use_cg or task.iterations < (2 * earlier[-1] if earlier else first):
        return None
    # A later turn must cost less than the forecast, which is low by about half.
    if (
        earlier or task.counts.has_short_rows
    ) and 2 * task.forecast <= costs.semismooth_iterations + task.iterations:
        return None
    budget = task.semismooth_iterations
    if task.is_affordable(task.iterations + budget):
        return None
    return Stage(Method.SEMISMOOTH, budget=budget * task.counts.iteration_cost)


def _iterations(task: Task) -> Stage:
    if not (task.may_factorise or task.may_use_cg or task.counts.may_move_to_gpu):
        return Stage(Method.RAPDHG)
    return Stage(Method.RAPDHG, budget=task.costs.iteration_growth * task.iteration_work)


def _interior(task: Task) -> Stage:
    """Dear steps on an LP need no high aim, since the crossover is exact."""
    costs, tolerance = task.costs, task.settings.tolerance
    if task.is_cheap:
        return Stage(Method.INTERIOR, task.goal, aim=min(tolerance, costs.cheap_aim), ambiguity=0.0)
    if task.counts.is_linear or task.settings.criterion == "paper":
        return Stage(Method.INTERIOR, aim=tolerance)
    if task.counts.has_cones:
        return Stage(Method.INTERIOR, aim=costs.dear_conic_aim * tolerance, ambiguity=0.0)
    return Stage(Method.INTERIOR, aim=costs.dear_aim * tolerance, ambiguity=costs.ambiguous)


def _simplex(task: Task, budget: float) -> Stage | None:
    """A turn of pivots from where they stopped, which may always cost a share of rAPDHG's work."""
    if any(attempt.end is End.FINISHED for attempt in task.of(Method.SIMPLEX)):
        return None
    costs, counts = task.costs, task.counts
    is_long = counts.factor_cost > counts.solve_cost
    trial = budget * (costs.long_simplex_trial if is_long else costs.simplex_trial)
    return Stage(
        Method.SIMPLEX,
        Finding.VERTEX,
        budget,
        max(trial, costs.simplex_share * task.iteration_work),
    )


def _crossover(task: Task, budget: float) -> Stage:
    return Stage(Method.CROSSOVER, Finding.VERTEX, budget, task.costs.crossover_trial * budget)
