"""``pdqp solve`` and ``pdqp doctor``."""

import csv
import json

import pytest

from cvxpy_pdqp.cli import main
from cvxpy_pdqp.rapdhg.backends.native_backend import NativeBackend
from tests.files.plan import OPTIMUM, PLAN


def test_a_missing_file(tmp_path, capsys):
    assert main(["solve", str(tmp_path / "none.qps")]) == 2
    assert "No such file" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "flags", "code", "status"),
    [
        (PLAN, ("--eps", 1e-8, "--backend", "scipy", "--verbose"), 0, "optimal"),
        (PLAN, ("--max-iter", 1, "--no-polish"), 1, "iteration_limit"),
        (PLAN, ("--max_iter", -1), 2, "bad_input"),
        (PLAN.replace(" UP BND", " LO BND"), (), 3, "infeasible"),
        ("ROWS\n N C\nCOLUMNS\n X C -1\nENDATA\n", (), 3, "unbounded"),
    ],
)
def test_exit_codes(pdqp_solve, text, flags, code, status):
    found, printed, _ = pdqp_solve(text, "--json", *flags)
    assert (found, json.loads(printed, parse_constant=pytest.fail)["status"]) == (code, status)


def test_an_unknown_flag_names_the_nearest(pdqp_solve, capfd):
    with pytest.raises(SystemExit, match="2"):
        pdqp_solve(PLAN, "--time-limt", 3)
    assert "did you mean --time-limit?" in capfd.readouterr().err


def test_the_summary_the_solution_and_the_plot(pdqp_solve, tmp_path):
    _, printed, _ = pdqp_solve(
        PLAN, "--solution", tmp_path / "x.csv", "--plot", tmp_path / "plot.svg"
    )
    assert float(printed.split("objective")[1].split()[0]) == pytest.approx(OPTIMUM)
    assert "<svg" in (tmp_path / "plot.svg").read_text()
    rows = list(csv.DictReader((tmp_path / "x.csv").read_text().splitlines()))
    assert [row["name"] for row in rows] == ["X", "Y", "W", "TOTAL", "SPREAD", "STOCK"]
    assert [float(row["value"]) for row in rows] == pytest.approx([2, 1, 3, 3, 1, 5])
    assert [float(row["dual"]) for row in rows] == pytest.approx([0, 0, 0, -3, 0, 0], abs=1e-8)


def test_doctor(capsys):
    assert main(["doctor"]) == 0
    printed = capsys.readouterr().out
    for line in (
        "cvxpy: sees PDQP\n",
        "qpsolvers: sees PDQP\n",
        "native: solves",
        "back-end cupy: ",
    ):
        assert line in printed


def test_the_doctors_benchmark(capsys, monkeypatch):
    assert main(["doctor", "--benchmark", "--nonzeros", "3e3", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [row["status"] for row in rows if row["backend"] == "native"] == ["optimal"] * 7
    advance = NativeBackend.advance
    monkeypatch.setattr(NativeBackend, "advance", lambda self, table: advance(self, table * 0.999))
    assert main(["doctor", "--benchmark", "--nonzeros", "1e3"]) == 1
    assert "| svm | native | " in capsys.readouterr().out


@pytest.mark.parametrize("is_european", [False, True])
def test_a_saved_solution_is_a_start(pdqp_solve, tmp_path, is_european):
    saved, flags = tmp_path / "start.csv", ("--json", "--algorithm", "rapdhg")
    cold = json.loads(pdqp_solve(PLAN, *flags)[1])["iterations"]
    pdqp_solve(PLAN, "--solution", saved)
    if is_european:
        saved.write_text(saved.read_text().replace(",", ";").replace(".", ","), "utf-16")
    code, printed, warnings = pdqp_solve(PLAN, *flags, "--start", saved)
    assert (code, warnings) == (0, "")
    assert json.loads(printed)["iterations"] < cold
    for text, said in (
        ("kind,name,value\nvariable,X,1", "lacks 2 of the 3 variables"),
        ("kind,name,value\nvariable,X,one", "line 2: 'one' is not a finite number"),
        ("kind,name,value\nvariable,Z,1", "none of the problem's variables"),
        ("X,1", "line 1: the heading must have"),
    ):
        saved.write_text(text)
        assert said in pdqp_solve(PLAN, "--start", saved)[2]
