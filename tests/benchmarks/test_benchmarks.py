"""Each benchmark runs, on a tiny input. No time is judged here."""

import importlib
import sys

import numpy as np
import pytest
import qpsolvers
import scipy.io
import scipy.sparse as sp

from benchmarks import courses, everyday_models, grids, readers, scoring
from cvxpy_pdqp.synthetic import CLASSES, synthetic
from tests.files.test_qplib import PLAN
from tests.models import by_clarabel, in_qpsolvers, planted


@pytest.fixture
def run(monkeypatch, capsys):
    def table_of(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        importlib.import_module(f"benchmarks.{name}").main()
        return capsys.readouterr().out

    return table_of


@pytest.fixture
def folder(tmp_path):
    """With one problem in the layout of the Maros-Meszaros files."""
    A = sp.csc_matrix([[1.0, 1], [1, -1], [1, 0], [0, 1]])
    data = {"P": sp.csc_matrix([[2.0, 1], [1, 2]]), "q": [-8, -7], "A": A}
    scipy.io.savemat(tmp_path / "TINY.mat", data | {"l": [3, -2, 0, -1e20], "u": [3, 2, 1e20, 9]})
    return tmp_path


@pytest.mark.parametrize("kind", CLASSES)
def test_synthetic_problems_are_seeded_and_of_the_size_asked(kind):
    first, again, other = (synthetic(kind, 2e5, seed).unpack() for seed in (0, 0, 1))
    entries = [
        np.hstack([p.data for p in parts if sp.issparse(p)]) for parts in (first, again, other)
    ]
    assert entries[0].size == pytest.approx(2e5, rel=0.3)
    assert np.array_equal(entries[0], entries[1])
    assert not np.array_equal(entries[0], entries[2])


@pytest.mark.parametrize("part", ["x", "y", "z", "z_box"])
def test_the_score_sees_an_error_in_any_part(part):
    problem, (x, y, z) = planted(0)
    solution = qpsolvers.Solution(in_qpsolvers(problem), x=x, y=y[:3], z=y[3:], z_box=z)
    assert scoring.relative_kkt(solution.problem, solution) < 1e-14
    setattr(solution, part, 1.01 * getattr(solution, part))
    assert scoring.relative_kkt(solution.problem, solution) > 1e-4


def test_compare_on_the_synthetic_classes(run):
    printed = run("compare", "--nonzeros", 2000, "--solvers", "pdqp", "piqp")
    assert "| pdqp | 7/7 | 0 |" in printed
    assert "The fastest peer" in printed


def test_compare_on_files(run, folder):
    printed = run(
        "compare", "--folder", folder, "--csv", folder / "a.csv", "--plot", folder / "a.png"
    )
    assert printed.count("| 1/1 | 0 |") == len((folder / "a.csv").read_text().splitlines()) == 10
    assert (folder / "a.png").exists()


def test_compare_on_qplib(run, tmp_path):
    (tmp_path / "plan.qplib").write_text(PLAN)
    assert "| pdqp | 1/1 | 0 |" in run("compare", "--folder", tmp_path, "--solvers", "pdqp")


def test_paper_tables(run, folder):
    assert (
        run("paper_tables", "--folder", folder, "--max-iter", 4000).count("| rAPDHG | 1/1 |") == 2
    )


def test_kernels(run):
    assert "| svm |" in run("kernels", "--nonzeros", 2000)


def test_fits(run):
    rows = run("fits", "--nonzeros", 500, "--seeds", 1).splitlines()[-2:]
    assert all(float(row.split("|")[-2]) <= 1e-5 for row in rows)


def test_resolves(run):
    printed = run("resolves", "--count", 3, "--nonzeros", 2000)
    assert printed.count("| optimal |") == 7
    assert all(float(row.split("|")[-2]) <= 1e-5 for row in printed.splitlines()[3:6])


def test_under_qpbenchmark(run, folder):
    assert "| 1/1 |" in run("under_qpbenchmark", "--folder", folder, "--results", folder / "r.csv")


def test_everyday(run, tmp_path):
    models, picture = ("inpainting", "shift_cover"), tmp_path / "times.png"
    rows = run("everyday", "--nonzeros", 1500, "--models", *models, "--plot", picture)
    assert picture.exists()
    assert "–" not in rows
    assert "were held out" in rows


@pytest.mark.parametrize("name", everyday_models.MODELS)
def test_each_everyday_model_agrees_with_clarabel(name):
    problem = everyday_models.MODELS[name](np.random.default_rng(1), 3000)
    found = problem.solve(solver="PDQP")
    assert (problem.status, found) == ("optimal", pytest.approx(by_clarabel(problem), rel=1e-6))


def test_questions(run):
    printed = run("questions", "--constraints", 400, "--nonzeros", 2000, "--members", 3)
    assert "irreducible" not in printed
    assert all(float(row.split("|")[-2]) <= 1e-3 for row in printed.splitlines()[-3:])


def test_host_share(run):
    assert 0 < float(run("host_share", "--nonzeros", 2000).split("|")[-2]) < 1


def test_agreement(run):
    assert "| agrees with Clarabel | optimal |" in run("agreement", "--draws", 3, "--processes", 1)


def test_small_problems(run):
    printed = run("small", "--repeats", 1)
    assert "lasso of 40 variables" in printed
    assert "nan" not in printed


def test_statuses(run):
    assert run("statuses", "--draws", 12, "--processes", 1).endswith("| all | 12 | 0 | 0 |\n")


def test_linear_programs(run, tmp_path):
    readers.written(tmp_path / "model.mps", 400, 4)
    printed = run("linear_programs", tmp_path, "--plot", tmp_path / "times.png")
    *_, is_vertex, difference, _ = printed.splitlines()[-2].split("|")
    assert (tmp_path / "times.png").exists()
    assert is_vertex == " True "
    assert float(difference) <= 1e-9


def test_a_congested_line_makes_the_dearer_generator_run(run, tmp_path):
    (path := tmp_path / "two.m").write_text(
        "mpc.bus = [\n 7 3 0 0 0;\n 4 1 100 0 0; % the load\n];\n"
        "mpc.gen = [\n 7 0 0 0 0 0 0 1 200 0;\n 4 0 0 0 0 0 0 1 200 0;\n 4 0 0 0 0 0 0 0 9 0;\n];\n"
        "mpc.gencost = [\n 2 0 0 3 0 10 0;\n 2 0 0 3 0.5 30 0;\n 2 0 0 3 0 1 0;\n];\n"
        "mpc.branch = [\n 7 4 0.01 0.1 0 60 0 0 0 0 1;\n];\n"
    )
    assert grids.power_flow(path, 1).solve(solver="PDQP") == pytest.approx(600 + 1200 + 800)
    assert "| two, 2 h |" in run("everyday", "--files", path, "--hours", 2, "--peers")


def test_figures_are_written_after_their_commands(run, tmp_path):
    page = tmp_path / "page.md"
    block = "```sh figure\n{}\n```\n\n{}\n<!-- end -->\n"
    page.write_text(block.format("ls $DATA", "old") + block.format("false", "kept"))
    run("figures", tmp_path, "--pages", tmp_path, "--only", "DATA")
    assert page.read_text() == block.format("ls $DATA", "page.md") + block.format("false", "kept")


def test_readers(run):
    assert run("readers", "--nonzeros", 2000).count("| 2,000 |") == 4


LESSON = """
import cvxpy as cp
x, X = cp.Variable(2), cp.Variable((2, 2), symmetric=True)
for gain, *rules in (
    (cp.sum(x), x <= 1),
    (cp.sum(x) - cp.sum_squares(x),),
    (cp.sum(x), cp.norm(x) <= 1),
    (cp.sum(cp.log(x)), cp.PowCone3D(4, 1, cp.sum(x), 0.5)),
    (X[0, 1], X >> 0, cp.diag(X) <= [1, 4]),
):
    cp.Problem(cp.Maximize(gain), rules).solve(solver="PDQP")
"""


def test_a_course_script_is_recorded_and_solved_again(run, tmp_path):
    (script := tmp_path / "lesson.py").write_text(LESSON)
    assert run("courses", tmp_path, "--record", script).count("| 1 | 1 | 1 | 0 |") == 5
    values = [courses.load(path)[1].solve(solver="PDQP") for path in sorted(tmp_path.glob("*.npz"))]
    assert values == pytest.approx([-2, -0.5, -(2**0.5), 0, -2], abs=1e-6)
