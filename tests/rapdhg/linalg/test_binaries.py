"""The package runs compiled, or says how to build it."""

import json
import re
import shutil
from importlib import import_module
from importlib.machinery import ExtensionFileLoader
from pathlib import Path

import pytest

from cvxpy_pdqp.rapdhg.backends import native_kernels
from cvxpy_pdqp.rapdhg.linalg import binaries, processor
from tests.programs import python

RECORD = json.loads((binaries._PACKAGE / "built.json").read_text())


def test_each_module_with_c_types_is_compiled():
    names = [name.removesuffix(".py") for name in RECORD["sources"] if name.endswith(".py")]
    assert len(names) > 5
    for name in names:
        module = import_module("cvxpy_pdqp." + name.replace("/", "."))
        assert isinstance(module.__spec__.loader, ExtensionFileLoader)
    assert (Path(native_kernels.__file__).parent.name == "x86-64-v3") == processor.HAS_X86_64_V3


def test_no_constant_or_cast_is_in_single_precision():
    """As an annotation `float` is a double, but as an argument of Cython's it is C's float."""
    for name in RECORD["sources"]:
        source = (binaries._PACKAGE / name).read_text("utf-8")
        assert not re.search(r"cython\.\w+[(\[]\s*float\b", source), name


@pytest.mark.parametrize(
    ("spoil", "name", "cause"),
    [
        (Path.unlink, "built.json", "has not been compiled"),
        (Path.unlink, RECORD["binaries"][0], "lacks its compiled module"),
        (lambda path: path.write_text("#"), "rapdhg/linalg/compensated.py", "has changed since"),
    ],
)
def test_a_missing_or_stale_binary_says_how_to_build(tmp_path, monkeypatch, spoil, name, cause):
    monkeypatch.setattr(binaries, "_PACKAGE", shutil.copytree(binaries._PACKAGE, tmp_path / "copy"))
    (binaries._PACKAGE / "built.json").write_text(json.dumps(RECORD | {"is_in_place": True}))
    binaries.require_binaries()
    spoil(binaries._PACKAGE / name)
    with pytest.raises(ImportError, match=f"{cause}.*pip install"):
        binaries.require_binaries()


def test_the_build_for_any_processor_solves_too():
    program = """
from cvxpy_pdqp.rapdhg import linalg
del linalg.__path__[: len(linalg.__path__) - 1]
linalg.processor.HAS_X86_64_V3 = False
import numpy as np, sys, cvxpy_pdqp as p
A = np.random.default_rng(0).normal(size=(100, 200)) * (np.arange(200) % 7 < 2)
print(p.solve(p.QuadraticProgram(np.eye(200), np.ones(200), A, np.ones(100), -1)).status)
print(any("x86-64-v3" in str(getattr(each, "__file__", "")) for each in sys.modules.values()))
"""
    assert python("-c", program).split() == ["optimal", "False"]
