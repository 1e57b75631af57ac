"""Each example runs and shows what it says it shows. So does each snippet of the manual."""

import json
import re
import runpy
import shlex
import shutil
from dataclasses import fields
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib import pyplot

from cvxpy_pdqp import Settings, Status
from cvxpy_pdqp.cli import main
from tests.models import by_clarabel
from tests.programs import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture(autouse=True)
def out_of_the_way(monkeypatch, tmp_path):
    monkeypatch.setattr(pyplot, "show", lambda: None)
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


def example(name):
    return SimpleNamespace(**runpy.run_path(ROOT / "examples" / f"{name}.py"))


def test_portfolio(capsys):
    assert example("portfolio").weights.value.sum() == pytest.approx(1)
    assert capsys.readouterr().out.endswith("status: optimal\n")


def test_risk_limit():
    found = example("risk_limit")
    assert 0.9 < (found.problem.value - found.best) / (0.001 * found.effect) < 1


def test_fair_division():
    found = example("fair_division")
    np.testing.assert_allclose(found.shares.value @ found.prices, found.budgets)


def test_frontier():
    run = example("frontier")
    assert np.diff([run.risks, run.gains]).max() <= 1e-9
    assert run.gains[0] == pytest.approx(run.mean_return.max())


def test_lasso_path():
    assert set(example("lasso_path").order_of_entry[:4]) == {0, 1, 2, 3}


def test_svm():
    run = example("svm")
    margins = run.labels * (run.points @ run.normal.value + run.offset.value)
    np.testing.assert_array_equal(run.support, margins <= 1 + 1e-7)
    assert run.hinge.value == pytest.approx(by_clarabel(run.problem))


def test_mpc():
    run = example("mpc")
    np.testing.assert_allclose(np.abs(run.record).max(axis=0)[1:], [1.5, 1], atol=1e-8)
    assert abs(run.position) < 0.01


def test_shadow_prices_and_the_same_plan_as_a_file(capsys):
    run = example("shadow_prices")
    prices = [entry.price for entry in run.report.prices]
    np.testing.assert_allclose(run.gains, prices, rtol=0.005, atol=1e-6)
    assert np.count_nonzero(prices) == 2
    capsys.readouterr()
    for name in ("plan.qps", "plan.lp"):
        main(["solve", str(ROOT / "examples" / name), "--json"])
        assert json.loads(capsys.readouterr().out)["objective"] == pytest.approx(run.profit)


def test_conflict():
    wanted = {"demand", "north's capacity", "emissions cap", "import quota", "stored"}
    assert {
        source.label or source.name() for source, _ in example("conflict").why.conflict
    } == wanted


def test_learn_costs():
    run = example("learn_costs")
    np.testing.assert_allclose(run.costs, run.true_costs, atol=1e-4)


def notebook(name):
    cells, names = json.loads((ROOT / "examples" / f"{name}.ipynb").read_bytes()), {}
    for cell in cells["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    return SimpleNamespace(**names)


def test_momentum_and_restarts():
    steps = {
        name: run.iterations for name, run in notebook("momentum_and_restarts").results.items()
    }
    assert 2 * steps["rAPDHG"] < steps["restarted PDHG"] < steps["PDHG"] < steps["accelerated PDHG"]


def test_three_paths():
    run = notebook("three_paths")
    for path in run.paths.values():
        np.testing.assert_allclose(path[-1], [28, 24], rtol=1e-5)
    slacks = {
        name: np.hstack((points, run.stock - points @ run.use.T))
        for name, points in (run.paths | {"corners": run.corners}).items()
    }
    for name in ("Simplex", "corners"):
        assert ((np.abs(slacks[name]) < 1e-3).sum(axis=1) == 2).all()
    assert slacks["corners"].min() == 0
    assert slacks["Interior point"][0].min() > 1
    assert slacks["rAPDHG"].min() < -1


def snippets(language):
    pattern = rf"(?ms)^```{language}\n(.*?)^```"
    return [code for page in PAGES for code in re.findall(pattern, page.read_text("utf-8"))]


@pytest.mark.parametrize("code", snippets("python"), ids=lambda _: "")
def test_python_snippets_print_what_their_comments_say(code, capsys, request):
    if "mpi4py" in code:
        printed = request.getfixturevalue("on_ranks")(2)("-c", code)
    else:
        exec(code, {})
        printed = capsys.readouterr().out
    assert printed.splitlines() == re.findall(r"print\(.*  # (.*)", code)


@pytest.mark.parametrize("line", re.findall(r"(?m)^pdqp solve.*", "".join(snippets("sh"))))
def test_shell_snippets(line, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    assert main(shlex.split(line)[1:]) == 0


def test_the_manual_names_every_option_and_status_and_its_links_hold():
    options, statuses = (
        (ROOT / f"docs/{n}.md").read_text("utf-8") for n in ("options", "statuses")
    )
    assert [option.name for option in fields(Settings) if f"`{option.name}`" not in options] == []
    assert [status for status in Status if f"`{status}`" not in statuses] == []
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), target
