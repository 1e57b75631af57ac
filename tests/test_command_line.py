"""``pdqp solve`` with its file reader, and ``pdqp doctor``."""

import csv
import gzip
import json

import pytest

from cvxpy_pdqp.cli import main

# Minimise x² + xy + y² − 8x − 7y + 10 with 1 ≤ x + y ≤ 3, −2 ≤ x − y ≤ 2 and x + w = 5.
PLAN = """\
NAME          PLAN
ROWS
 N  COST
 L  TOTAL
 G  SPREAD
 E  STOCK
COLUMNS
    X         COST              -8.0   TOTAL              1.0
    X         SPREAD             1.0   STOCK              1.0
    Y         COST              -7.0   TOTAL              1.0
    Y         SPREAD            -1.0
    W         STOCK              1.0
RHS
    RHS       COST             -10.0   TOTAL              3.0
    RHS       SPREAD            -2.0   STOCK              5.0
RANGES
    RNG       TOTAL              2.0   SPREAD             4.0
BOUNDS
 UP BND       X                  9.0
QUADOBJ
    X         X                  2.0
    X         Y                  1.0
    Y         Y                  2.0
ENDATA
"""
OPTIMUM = -6.0
LP = PLAN[: PLAN.index("QUADOBJ")] + "ENDATA\n"
MIRROR_ENTRY = "    Y         X                  1.0\nENDATA"


@pytest.fixture
def run(tmp_path, capfd):
    """Solves a file with this content; returns the exit code and both outputs."""

    def solve(content, *flags, name="plan.qps"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return main(["solve", str(tmp_path / name), *map(str, flags)]), *capfd.readouterr()

    return solve


def objective_of(run, content, **keywords):
    code, printed, errors = run(content, "--json", **keywords)
    assert (code, errors) == (0, "")
    return json.loads(printed)["objective"]


SAME_PROBLEM = {
    "clean": PLAN,
    "crlf": PLAN.replace("\n", "\r\n"),
    "cr": PLAN.replace("\n", "\r"),
    "bom": PLAN.encode("utf-8-sig"),
    "utf-16": PLAN.encode("utf-16"),
    "code page": ("* Café\n" + PLAN).encode("cp1252"),
    "gzip": gzip.compress(PLAN.encode()),
    "tabs": PLAN.replace("    ", "\t"),
    "blank lines": PLAN.replace("\n", "\n \n\n"),
    "comments": PLAN.replace("\n", "\n* a note\n   * another\n"),
    "trailing comment": PLAN.replace("-1.0\n", "-1.0 $ a note\n"),
    "no last newline": PLAN.rstrip(),
    "lower-case sections": PLAN.replace("ROWS", "rows").replace("ENDATA", "Endata"),
    "free format": PLAN.replace("  ", " ").replace("SPREAD", "a_name_of_any_length"),
    "fixed format with spaces": PLAN.replace("STOCK", "IN IT"),
    "qmatrix": PLAN.replace("QUADOBJ", "QMATRIX").replace("ENDATA", MIRROR_ENTRY),
    "minimise": PLAN.replace("ROWS", "OBJSENSE\n    MIN\nROWS"),
}


@pytest.mark.parametrize("variant", SAME_PROBLEM)
def test_a_file_as_people_save_it(run, variant):
    assert objective_of(run, SAME_PROBLEM[variant]) == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("name", ["PLAN.QPS", "plan", "plan.mps.gz", "my plan.lp"])
def test_the_suffix_does_not_matter(run, name):
    assert objective_of(run, PLAN, name=name) == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("sense", ["OBJSENSE\n  MAX", "OBJSENSE MAX", "OBJSENSE MAXIMIZE"])
def test_maximising_reaches_the_other_end_of_a_range(run, sense):
    assert objective_of(run, LP.replace("ROWS", f"{sense}\nROWS")) == pytest.approx(3.0)


def test_small_entries_are_kept(run):
    text = "ROWS\n N C\nCOLUMNS\n X C -1e-10\nQUADOBJ\n X X 1e-10\nENDATA\n"
    assert objective_of(run, text) == pytest.approx(-5e-11, abs=1e-18)


FAULTS = {
    "is empty": b"",
    "not a QPS or MPS file": b"\x89PNG\r\n\x1a\n\x00\xff",
    "no ROWS section": "a,b\n1,2\n",
    "truncated: there is no ENDATA": PLAN[: PLAN.index("QUADOBJ")],
    "gzip data are truncated": gzip.compress(PLAN.encode())[:-20],
    "goes on after ENDATA": PLAN + PLAN,
    "NOWHERE": PLAN.replace("RNG       TOTAL  ", "RNG       NOWHERE"),
    "-7,5": PLAN.replace("-7.0", "-7,5"),
    "duplicate": PLAN.replace("    W  ", "    Y  SPREAD 4.0\n    W  "),
    "column X is integer": PLAN.replace(" UP BND", " UI BND"),
    "column W is integer": PLAN.replace("    W  ", "    M 'MARKER' 'INTORG'\n    W  "),
    "row TOTAL is quadratic": PLAN.replace("QUADOBJ", "QCMATRIX   TOTAL"),
    "row SPREAD is quadratic": PLAN.replace("QUADOBJ", "QSECTION   SPREAD"),
    "OBJSENSE must be MAX or MIN": PLAN.replace("ROWS", "OBJSENSE UP\nROWS"),
    "not convex": PLAN.replace("ROWS", "OBJSENSE MAX\nROWS"),
    "rescale": LP.replace("ENDATA", "QUADOBJ\n X X 1e-14\nENDATA"),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_faulty_file_gets_one_line_with_the_cause(run, cause):
    code, printed, errors = run(FAULTS[cause])
    assert (code, printed, errors.count("\n")) == (2, "", 1)
    assert cause in errors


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
def test_exit_codes(run, text, flags, code, status):
    found, printed, _ = run(text, "--json", *flags)
    assert (found, json.loads(printed, parse_constant=pytest.fail)["status"]) == (code, status)


def test_an_unknown_flag_names_the_nearest(run, capfd):
    with pytest.raises(SystemExit, match="2"):
        run(PLAN, "--time-limt", 3)
    assert "did you mean --time-limit?" in capfd.readouterr().err


def test_the_summary_the_solution_and_the_plot(run, tmp_path):
    _, printed, _ = run(PLAN, "--solution", tmp_path / "x.csv", "--plot", tmp_path / "plot.svg")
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
        "numba: solves",
        "back-end cupy: ",
    ):
        assert line in printed
