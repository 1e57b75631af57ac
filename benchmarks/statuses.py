"""How often a status is false, or there is no verdict, on problems whose answers are known."""

import argparse
from collections import Counter
from fractions import Fraction
from functools import partial
from multiprocessing import get_context

from cvxpy_pdqp import Result, solve

from .families import CHANGES, KINDS, Case, case_of
from .scoring import print_detail, print_header, print_row

FINDINGS = RIGHT, NO_VERDICT, FALSE = "right", "no verdict", "false"
_MOST_ITERATIONS = 20_000


def finding(case: Case, result: Result) -> str:
    """An objective is right to 1e-5 of itself or, near zero, to 1e-9 of its terms."""
    if result.status not in KINDS:
        return NO_VERDICT
    if result.status != case.status:
        return FALSE
    if result.status != "optimal":
        return RIGHT
    error = abs(Fraction(result.objective) - case.optimum)
    return RIGHT if error <= 1e-5 * abs(case.optimum) + 1e-9 * case.size else FALSE


def examine(seed: int, chance: float) -> tuple[int, str, str, tuple[str, ...]]:
    case = case_of(seed, chance)
    result = solve(case.problem, max_iter=_MOST_ITERATIONS)
    return seed, finding(case, result), result.status, (case.status, *case.changes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--chance", type=float, default=0.35, help="that of each change")
    parser.add_argument("--processes", type=int, default=2)
    arguments = parser.parse_args()

    counts: Counter[tuple[str, str]] = Counter()
    seeds = range(arguments.first, arguments.first + arguments.draws)
    print_detail("seed", "finding", "status", "problem")
    with get_context("spawn").Pool(arguments.processes) as pool:
        examined = pool.imap_unordered(partial(examine, chance=arguments.chance), seeds, 50)
        for seed, found, status, groups in examined:
            counts.update((group, found) for group in (*groups, "all"))
            if found != RIGHT:
                print_detail(seed, found, status, ", ".join(groups))
    print_header(("problems", *FINDINGS))
    for group in (*KINDS, *CHANGES, "all"):
        print_row(group, *(counts[group, found] for found in FINDINGS))


if __name__ == "__main__":
    main()
