"""The kernels' cache, and life without the compiler."""

import pytest

from tests.programs import python


def test_kernels_are_cached_even_where_no_usual_folder_can_be_written(tmp_path):
    # A file in a folder's place stops even the superuser.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "twice.py").write_text(
        "from cvxpy_pdqp.rapdhg.linalg.jit import kernel\n"
        "twice = kernel(lambda x: 2 * x)\n"
        "print(twice(4), sum(twice.stats.cache_hits.values()))\n"
    )
    home = str(tmp_path / "home")
    places = {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": "", "TMPDIR": str(tmp_path)}
    assert [python(tmp_path / "twice.py", **places) for _ in range(2)] == ["8 0\n", "8 1\n"]


@pytest.mark.parametrize("backend", ["auto", "numba"])
def test_a_disabled_jit_costs_only_time(backend):
    program = f"""
import numpy as np, scipy.sparse as sp, cvxpy_pdqp as p
A = sp.eye_array(999, 1000) - sp.eye_array(999, 1000, k=1)
problem = p.QuadraticProgram(sp.eye_array(1000), np.sin(np.arange(1000)), A, np.zeros(999))
r = p.solve(problem, backend="{backend}")
print(r.status, r.polished)
"""
    assert python("-c", program, NUMBA_DISABLE_JIT="1").split() == ["optimal", "True"]


CACHE_DAMAGE = """
import os, pathlib
from cvxpy_pdqp.rapdhg.linalg.jit import kernel

def twice(x):
    return 2 * x

def hits():
    compiled = kernel(twice)
    assert compiled(4) == 8
    return sum(compiled.stats.cache_hits.values())

def zeroed(content):
    start = content.find(b"ELF") + 30
    return content[:start] + bytes(300) + content[start + 300 :]

hits()
for pattern in ("*.nbi", "*.nbc"):
    (file,) = pathlib.Path(os.environ["NUMBA_CACHE_DIR"]).rglob(pattern)
    for damage in (lambda content: b"", lambda content: content[:40], zeroed):
        file.write_bytes(damage(file.read_bytes()))
        print(hits(), hits())
file.unlink()
file.mkdir()  # which even the superuser cannot write
print(hits(), hits())
"""


def test_a_damaged_cache_is_written_anew_and_an_unwritable_one_is_left(tmp_path):
    (tmp_path / "damage.py").write_text(CACHE_DAMAGE)
    printed = python(tmp_path / "damage.py", NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert printed.splitlines() == ["0 1"] * 6 + ["0 0"]
