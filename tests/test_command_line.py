"""``pdqp solve`` with its file reader, and ``pdqp doctor``."""

import csv
import gzip
import json
import re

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
    "utf-16 without its mark": PLAN.encode("utf-16-le"),
    "all lower case": PLAN.lower(),
    "no indentation": PLAN.replace("\n    ", "\n").replace("\n ", "\n"),
    "fortran exponents": PLAN.replace("  -8.0", "-.8D+1"),
    "no set names": PLAN.replace("    RHS ", " ").replace("RNG", "").replace("BND", ""),
    "qsection": PLAN.replace("QUADOBJ", "QSECTION COST"),
    "objname": PLAN.replace("ROWS", "OBJNAME\n COST\nROWS\n N WASTE").replace(
        "    W  ", " X WASTE 50\n    W  "
    ),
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


@pytest.mark.parametrize("size", [1e-10, 1e-14])
def test_small_entries_are_kept(run, size):
    text = f"ROWS\n N C\nCOLUMNS\n X C {-size}\nQUADOBJ\n X X {size}\nENDATA\n"
    assert objective_of(run, text) == pytest.approx(-size / 2, abs=1e-8 * size)


@pytest.mark.parametrize("indent", [" ", ""])
@pytest.mark.parametrize("old", ["X", "TOTAL", "COST", "RNG", "BND"])
def test_any_name_may_be_a_keyword_or_a_namesake(run, old, indent):
    text = re.sub(r"\n +", f"\n{indent}", PLAN)
    keywords = "NAME rhs BOUNDS Ranges ROWS ENDATA OBJSENSE OBJNAME QUADOBJ MARKER MAX N UP 7 inf"
    for new in [*keywords.split(), "STOCK" if old not in ("TOTAL", "COST") else "Y"]:
        renamed = re.sub(rf"\b{old}\b", new, text)
        assert objective_of(run, renamed) == pytest.approx(OPTIMUM), new


def test_of_two_right_hand_sides_the_first_counts_with_a_warning(run):
    code, printed, errors = run(PLAN.replace("RANGES", " LEAN TOTAL 2\nRANGES"), "--json")
    assert (code, json.loads(printed)["objective"]) == (0, pytest.approx(OPTIMUM))
    assert "only the first, RHS, is read" in errors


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
    "line 19: column Z is not in COLUMNS": PLAN.replace("BND       X", "BND       Z"),
    "line 23: column y is not in COLUMNS; did you mean Y?": PLAN.replace("Y         Y", "Y  y"),
    "line 24: duplicate quadratic entry for Y and Y": PLAN.replace("ENDATA", " Y Y 2\nENDATA"),
    "line 24: duplicate quadratic entry for Y and X": PLAN.replace("ENDATA", MIRROR_ENTRY),
    "line 22: the entry for X and Y has no mirror": PLAN.replace("QUADOBJ", "QMATRIX"),
    "line 15: RHS has a second set, MORE": PLAN.replace("RHS       SPREAD", "MORE      SPREAD"),
    "line 20: BOUNDS has a second set, B2": PLAN.replace("QUADOBJ", " UP B2 Y 0\nQUADOBJ"),
    "line 20: X has a duplicate upper bound": PLAN.replace("QUADOBJ", " UP BND X 1\nQUADOBJ"),
    "line 2: OBJNAME TOTAL is not an N row": PLAN.replace("ROWS", "OBJNAME TOTAL\nROWS"),
    "line 6: duplicate row TOTAL": PLAN.replace("E  STOCK", "E  TOTAL"),
    "line 18: expected a name, then rows": PLAN.replace("BOUNDS", "BUONDS"),
    "line 20: PDQP cannot solve problems with a SOS": PLAN.replace("QUADOBJ", "SOS"),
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
