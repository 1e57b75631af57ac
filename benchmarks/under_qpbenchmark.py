"""PDQP under qpbenchmark, whose tolerances are absolute."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import qpbenchmark
from qpbenchmark.solver_settings import SolverSettings

import cvxpy_pdqp  # noqa: F401

from . import problems
from .scoring import print_header, print_row


class MarosMeszaros(qpbenchmark.TestSet):
    title = description = "Maros-Meszaros"
    sparse_only = True

    def __init__(self, folder: Path) -> None:
        SolverSettings.IMPLEMENTED_SOLVERS.add("pdqp")  # or it would be skipped
        super().__init__()
        self._folder = folder
        for name, settings in self.solver_settings.items():
            tolerance = self.tolerances[name]
            settings.set_param("pdqp", "time_limit", tolerance.runtime)
            if name != "default":
                settings.set_param("pdqp", "eps_abs", tolerance.primal)
                settings.set_param("pdqp", "eps_rel", 0.0)
                settings.set_param("pdqp", "criterion", "paper")

    def __iter__(self) -> Iterator[qpbenchmark.Problem]:
        for name, problem in problems.problems_in(self._folder):
            yield qpbenchmark.Problem.from_qpsolvers(problem, name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, required=True)
    parser.add_argument("--results", type=Path, required=True, help="qpbenchmark's CSV file")
    parser.add_argument("--settings", default="mid_accuracy")
    arguments = parser.parse_args()

    test_set = MarosMeszaros(arguments.folder)
    results = qpbenchmark.Results(arguments.results, test_set)
    qpbenchmark.run(test_set, results, only_settings=arguments.settings, only_solver="pdqp")
    results.write()
    runs = results.df.query("solver == 'pdqp' and settings == @arguments.settings")
    errors = runs[["primal_residual", "dual_residual", "duality_gap"]].max(axis=1)
    solved = runs["found"] & (errors < test_set.tolerances[arguments.settings].primal)
    print_header(("settings", "solved"))
    print_row(arguments.settings, f"{solved.sum()}/{len(runs)}")


if __name__ == "__main__":
    main()
