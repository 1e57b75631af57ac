"""The paper's Tables 1 and 2: its four algorithms on Maros-Meszaros, without polish.

One run to 1e-6 serves both tables, since the iterates do not depend on the tolerance.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import qpsolvers
import scipy.sparse as sp

import cvxpy_pdqp  # noqa: F401

from . import problems
from .scoring import print_detail, print_header, print_row, relative_kkt, shifted_geometric_mean

_AS_IN_THE_PAPER = {
    "halpern": False,
    "scaling": "paper",
    "exact_diagonal": False,
    "restart_error": "relative",
    "weight_smoothing": 0.2,
}
ALGORITHMS: dict[str, dict[str, Any]] = {
    "rAPDHG": _AS_IN_THE_PAPER | {"restart": "halving"},
    "accelerated PDHG": _AS_IN_THE_PAPER | {"restart": "none"},
    "restarted PDHG": _AS_IN_THE_PAPER | {"restart": "halving", "momentum": False},
    "PDHG": _AS_IN_THE_PAPER | {"restart": "none", "momentum": False},
    "our defaults": {},
}
# Lu and Yang's solved counts, of 134, and mean iterations, in the order above.
_PUBLISHED = {
    1e-3: ((96, 3535), (86, 7189), (89, 6333), (44, 74612)),
    1e-6: ((69, 12804), (33, 91482), (58, 22137), (1, 177232)),
}
_SHIFT = 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, required=True)
    parser.add_argument("--algorithms", nargs="+", choices=ALGORITHMS, default=list(ALGORITHMS))
    parser.add_argument("--max-iter", type=int, default=200_000)
    parser.add_argument(
        "--most-nonzeros", type=float, default=float("inf"), help="skip larger ones"
    )
    parser.add_argument("--seconds", type=float, help="count a longer run as unsolved")
    parser.add_argument("--backend", default="auto")
    arguments = parser.parse_args()

    warnings.simplefilter("ignore")
    runs: dict[str, list[dict[float, int | None]]] = {name: [] for name in arguments.algorithms}
    print_detail("problem", *runs)
    for title, problem in problems.problems_in(arguments.folder):
        nonzeros = sum(part.nnz for part in problem.unpack() if sp.issparse(part))
        if nonzeros > arguments.most_nonzeros:
            continue
        for name, own in runs.items():
            options = {"max_iter": arguments.max_iter, "backend": arguments.backend}
            options |= {"time_limit": arguments.seconds}
            own.append(_iterations(problem, options | ALGORITHMS[name]))
        print_detail(title, *(tuple(own[-1].values()) for own in runs.values()))

    for eps, figures in _PUBLISHED.items():
        published = dict(zip(ALGORITHMS, figures, strict=False))
        print_header((f"relKKT {eps:g}", "solved", "iterations", "paper: solved", "iterations"))
        for name, own in runs.items():
            solved = [run[eps] for run in own if run[eps] is not None]
            charged = solved + [arguments.max_iter] * (len(own) - len(solved))
            mean = shifted_geometric_mean(charged, _SHIFT)
            print_row(name, f"{len(solved)}/{len(own)}", mean, *published.get(name, ("", "")))


def _iterations(problem: qpsolvers.Problem, options: dict[str, Any]) -> dict[float, int | None]:
    """When each tolerance was first met."""
    loose, tight = _PUBLISHED
    solution = qpsolvers.solve_problem(
        problem, "pdqp", eps=tight, criterion="paper", polish=False, **options
    )
    result = solution.extras["result"]
    solved = solution.found and relative_kkt(problem, solution) <= tight
    first = next((check.iteration for check in result.history if check.error <= loose), None)
    return {loose: first, tight: result.iterations if solved else None}


if __name__ == "__main__":
    main()
