"""The build's choices. It is loaded from its file, which is no part of the package."""

import runpy
import sys
from pathlib import Path

import pytest

pytest.importorskip("hatchling")


@pytest.fixture
def build():
    return runpy.run_path(str(Path(__file__).parents[1] / "hatch_build.py"))


@pytest.mark.skipif(sys.platform == "win32", reason="Visual Studio is found by its installer")
@pytest.mark.parametrize(
    ("command", "compiles"), [("true", True), ("false", False), ("no-such-compiler", False)]
)
def test_zig_stands_in_for_a_compiler_that_cannot_compile(build, monkeypatch, command, compiles):
    monkeypatch.setenv("CC", command)
    assert ("ziglang" not in build["compiler"]()) == compiles


def test_free_threaded_python_is_refused_by_name(build, monkeypatch, tmp_path):
    monkeypatch.setattr("sysconfig.get_config_var", {"Py_GIL_DISABLED": 1}.get)
    with pytest.raises(SystemExit, match="free-threaded"):
        build["build"](tmp_path, tmp_path)
