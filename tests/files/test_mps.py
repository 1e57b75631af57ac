"""MPS and QPS files, through the command line."""

import gzip
import json
import re

import pytest

from tests.files.plan import OPTIMUM, PLAN

LP = PLAN[: PLAN.index("QUADOBJ")] + "ENDATA\n"
MIRROR_ENTRY = "    Y         X                  1.0\nENDATA"


def objective_of(pdqp_solve, content, **keywords):
    code, printed, errors = pdqp_solve(content, "--json", **keywords)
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
    "dollar comment": PLAN.replace("-1.0\n", "-1.0 $note\n").replace("L  TOTAL", "L  TOTAL $a b"),
    "dollar names": PLAN.replace("STOCK", "$TOCK").replace("X", "$X"),
    "lazy rows": PLAN.replace(" G  SPREAD", "LAZYCONS 2\n G  SPREAD\nUSERCUTS"),
    "lazy rows without a level": PLAN.replace(" G  SPREAD", "LAZYCONS\n G  SPREAD"),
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
def test_a_file_as_people_save_it(pdqp_solve, variant):
    assert objective_of(pdqp_solve, SAME_PROBLEM[variant]) == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("name", ["PLAN.QPS", "plan", "plan.mps.gz", "my plan.lp"])
def test_the_suffix_does_not_matter(pdqp_solve, name):
    assert objective_of(pdqp_solve, PLAN, name=name) == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("sense", ["OBJSENSE\n  MAX", "OBJSENSE MAX", "OBJSENSE MAXIMIZE"])
def test_maximising_reaches_the_other_end_of_a_range(pdqp_solve, sense):
    assert objective_of(pdqp_solve, LP.replace("ROWS", f"{sense}\nROWS")) == pytest.approx(3.0)


@pytest.mark.parametrize("size", [1e-10, 1e-14])
def test_small_entries_are_kept(pdqp_solve, size):
    text = f"ROWS\n N C\nCOLUMNS\n X C {-size}\nQUADOBJ\n X X {size}\nENDATA\n"
    assert objective_of(pdqp_solve, text) == pytest.approx(-size / 2, abs=1e-8 * size)


@pytest.mark.parametrize("indent", [" ", ""])
@pytest.mark.parametrize("old", ["X", "TOTAL", "COST", "RNG", "BND"])
def test_any_name_may_be_a_keyword_or_a_namesake(pdqp_solve, old, indent):
    text = re.sub(r"\n +", f"\n{indent}", PLAN)
    keywords = "NAME rhs BOUNDS Ranges ROWS ENDATA OBJSENSE OBJNAME QUADOBJ MARKER MAX N UP 7 inf"
    for new in [*keywords.split(), "STOCK" if old not in ("TOTAL", "COST") else "Y"]:
        renamed = re.sub(rf"\b{old}\b", new, text)
        assert objective_of(pdqp_solve, renamed) == pytest.approx(OPTIMUM), new


def test_of_two_right_hand_sides_the_first_counts_with_a_warning(pdqp_solve):
    code, printed, errors = pdqp_solve(PLAN.replace("RANGES", " LEAN TOTAL 2\nRANGES"), "--json")
    assert (code, json.loads(printed)["objective"]) == (0, pytest.approx(OPTIMUM))
    assert "only the first, RHS, is read" in errors


FAULTS = {
    "is empty": b"",
    "not a QPS or MPS file": b"\x89PNG\r\n\x1a\n\x00\xff",
    "no ROWS section": "a,b\n1,2\n",
    "truncated: there is no ENDATA": PLAN[: PLAN.index("QUADOBJ")],
    "compressed data are truncated": gzip.compress(PLAN.encode())[:-20],
    "goes on after ENDATA": PLAN + PLAN,
    "NOWHERE": PLAN.replace("RNG       TOTAL  ", "RNG       NOWHERE"),
    "-7,5": PLAN.replace("-7.0", "-7,5"),
    "duplicate": PLAN.replace("    W  ", "    Y  SPREAD 4.0\n    W  "),
    "column X is integer": PLAN.replace(" UP BND", " UI BND"),
    "column W is integer": PLAN.replace("    W  ", "    M 'MARKER' 'INTORG'\n    W  "),
    "X and Y has no mirror image; QMATRIX": PLAN.replace("QUADOBJ", "QCMATRIX   TOTAL"),
    "row SPREAD is not convex": PLAN.replace("QUADOBJ", "QSECTION   SPREAD"),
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
def test_a_faulty_file_gets_one_line_with_the_cause(pdqp_solve, cause):
    code, printed, errors = pdqp_solve(FAULTS[cause])
    assert (code, printed, errors.count("\n")) == (2, "", 1)
    assert cause in errors


@pytest.mark.parametrize(
    ("heading", "value"),
    [("*SENSE:Maximize\n", 600), ("*SENSE:Minimize\n", 0), ("*SENSE:Maximize\nOBJSENSE MIN\n", 0)],
)
def test_pulp_states_the_sense_in_a_comment(pdqp_solve, heading, value):
    text = "ROWS\n N gain\n L wood\nCOLUMNS\n desk gain 30 wood 3\nRHS\n RHS wood 60\nENDATA\n"
    assert json.loads(pdqp_solve(heading + text, "--json")[1])["objective"] == pytest.approx(value)
