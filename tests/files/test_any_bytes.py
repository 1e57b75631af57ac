"""Whatever a file holds, the reading ends in a problem or a message."""

import gzip
import json
import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cvxpy_pdqp import read_problem
from cvxpy_pdqp.files import text
from tests.files import plan, test_lp, test_qplib
from tests.programs import python

PLANS = plan.PLAN, test_lp.PLAN, test_qplib.PLAN
WORDS = {word for each in PLANS for word in each.encode().split()}
WORDS |= {b"", b"\n", b"\0", b"\\*", b"(", b"$", b"1e999", b"nan", b"inf", b"9" * 5000, b"\xff\xfe"}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("clean", PLANS, ids=["mps", "lp", "qplib"])
@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(st.integers(0, 999), st.sampled_from(sorted(WORDS)) | st.binary()), max_size=4
    )
)
def test_a_file_with_some_words_replaced(tmp_path_factory, clean, changes):
    words, path = re.split(rb"(\s+)", clean.encode()), tmp_path_factory.getbasetemp() / "changed"
    for place, word in changes:
        words[place % len(words)] = word
    path.write_bytes(b"".join(words))
    with suppress(ValueError):
        file = read_problem(path)
        assert file.problem.c.size == len(file.variable_names) > 0


def test_a_file_that_inflates_beyond_the_limit(pdqp_solve, monkeypatch):
    monkeypatch.setattr(text, "LARGEST_TEXT", 10**7)
    code, printed, _ = pdqp_solve(100 * gzip.compress(b"\n" * 10**6), "--json")
    assert (code, "it is too large" in json.loads(printed)["message"]) == (2, True)


def test_a_name_that_the_console_cannot_show(tmp_path):
    (path := tmp_path / "greek").write_text("max\n x\nst\n λ: x <= 4\nend\n", "utf-8")
    program = "import sys, cvxpy_pdqp.cli as cli; cli.main(['solve', sys.argv[1], '--explain'])"
    assert "\\u03bb" in python("-c", program, path, PYTHONIOENCODING="cp1252")
