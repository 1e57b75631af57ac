"""Compiles the modules that cimport, with the system's C compiler or else with zig from PyPI.

As a script it compiles in place what has changed: ``python hatch_build.py [--checked |
--sanitised]``.
"""

import json
import os
import platform
import re
import shlex
import subprocess
import sys
import sysconfig
import tempfile
import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SOURCES = Path(__file__).resolve().parent / "src"
PACKAGE = SOURCES / "cvxpy_pdqp"
HEADERS = PACKAGE / "rapdhg" / "linalg"
INCLUDES = [str(HEADERS), np.get_include()]
# These gain from wide vectors and fused multiply-adds, so x86-64 gets a second build of them.
HOT = {
    "rapdhg/backends/native_kernels.py",
    "rapdhg/kkt/dense.py",
    "rapdhg/linalg/compensated.py",
    "rapdhg/linalg/rows.py",
    "rapdhg/linalg/sparse/kernels.py",
    "rapdhg/methods/dual/kernels.py",
    "rapdhg/methods/interior/kernels.py",
}
# Fusing its operations would undo the error-free transformations.
UNFUSED = {"rapdhg/linalg/compensated.py"}
IS_WINDOWS = sys.platform == "win32"
SUFFIX = ".pyd" if IS_WINDOWS else ".abi3.so"
MACROS = [("Py_LIMITED_API", "0x030B0000"), ("CYTHON_COMPRESS_STRINGS", "0"), ("NDEBUG", "1")]
# Cython's code for typed arrays takes longer to compile than most modules, so all share one copy.
SHARED = "memoryviews"
SANITISERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-g", "-O1"]
SANITISERS += ["-DPDQP_IS_SANITISED=1"]


class Hook(BuildHookInterface[Any]):
    def dependencies(self) -> list[str]:
        return [] if has_compiler() else ["ziglang"]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            build(PACKAGE, Path(self.root, "build"))
            return
        self._scratch = tempfile.TemporaryDirectory()
        target = Path(self._scratch.name, "package")
        for name in build(target, Path(self._scratch.name)):
            build_data["force_include"][str(target / name)] = f"cvxpy_pdqp/{name}"
        build_data.update(pure_python=False, tag=f"cp311-abi3-{platform_tag()}")


def platform_tag() -> str:
    name = sysconfig.get_platform()
    if sys.platform == "darwin":  # one architecture, even under a universal Python
        machine, stated = platform.machine(), name.split("-")[1]
        release = os.environ.get("MACOSX_DEPLOYMENT_TARGET", stated)
        least = max((*map(int, release.split(".")), 0)[:2], (11 * (machine == "arm64"), 0))
        name = f"macosx-{least[0]}.{least[1] if least[0] < 11 else 0}-{machine}"
    return name.replace("-", "_").replace(".", "_")


def compiled_modules() -> list[str]:
    paths = (
        path for path in PACKAGE.rglob("*.py") if b"\nfrom cython.cimports" in path.read_bytes()
    )
    largest_first = sorted(paths, key=lambda path: -path.stat().st_size)
    return [path.relative_to(PACKAGE).as_posix() for path in largest_first]


def build(target: Path, scratch: Path, mode: str = "") -> list[str]:
    """Returns the files that it has put under `target`."""
    if sysconfig.get_config_var("Py_GIL_DISABLED"):
        sys.exit("cvxpy-pdqp does not support free-threaded Python; use a build that has the GIL")
    scratch.mkdir(parents=True, exist_ok=True)
    (scratch / "blas_integer.pxd").write_text(blas_integer())
    declarations = (path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.pxd"))
    modules, headers = compiled_modules(), ["rapdhg/linalg/native.h", *declarations]
    sources = {name: zlib.crc32((PACKAGE / name).read_bytes()) for name in (*modules, *headers)}
    mode = f"{version('cython')} {version('scipy')} {mode}"
    record = target / "built.json"
    before = json.loads(record.read_text()) if record.exists() else {"sources": {}}
    changed = {name for name in sources if before["sources"].get(name) != sources[name]}
    is_all_new = "rapdhg/linalg/native.h" in changed or before.get("mode") != mode
    changed = {name for name in modules if changed & ({name} | declarations_of(name))}
    modules.append(SHARED)

    def build_module(name: str) -> list[str]:
        place, wanted = Path(name), [False, True] if name in HOT and is_x86_64() else [False]
        binaries = [place.parent / ("x86-64-v3" * v3) / (place.stem + SUFFIX) for v3 in wanted]
        if is_all_new or name in changed or not all((target / each).exists() for each in binaries):
            c_file = translate(name, scratch, is_checked="--checked" in mode)
            for is_v3, binary in zip(wanted, binaries, strict=True):
                compile_c(name, c_file, target / binary, is_v3, "--sanitised" in mode)
        return [binary.as_posix() for binary in binaries]

    # If the build fails, the package must not import, and the next build redoes only these.
    pending = dict.fromkeys(sources if is_all_new else changed)
    record.parent.mkdir(parents=True, exist_ok=True)
    built = {"mode": mode, "sources": sources, "binaries": [], "is_in_place": target == PACKAGE}
    stale = {"mode": None if is_all_new else mode, "sources": sources | pending}
    record.write_text(json.dumps(built | stale))
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        binaries = [binary for each in pool.map(build_module, modules) for binary in each]
    record.write_text(json.dumps(built | {"binaries": binaries}))
    return [*binaries, record.name]


def blas_integer() -> str:
    """The declaration of `blas_int`. A SciPy that does not declare it has C's int for it."""
    if "blas_int" in files("scipy").joinpath("linalg", "cython_blas.pxd").read_text():
        return "from scipy.linalg.cython_blas cimport blas_int\n"
    return "ctypedef int blas_int\n"


def declarations_of(name: str) -> set[str]:
    """The .pxd files that a source may read: those named as it, or as what it cimports."""
    source = (PACKAGE / name).read_text("utf-8")
    imported = re.findall(r"(\w+) cimport |cimports\.(?:\w+\.)*(\w+) import ", source)
    stems = {Path(name).stem, *map("".join, imported)}
    found = (path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.pxd") if path.stem in stems)
    direct = {path.as_posix() for path in found if path.stem != Path(name).stem or name[-1] == "y"}
    return direct.union(*map(declarations_of, direct))


def translate(name: str, scratch: Path, *, is_checked: bool = False) -> Path:
    c_file = scratch / Path(name).with_suffix(".c")
    c_file.parent.mkdir(parents=True, exist_ok=True)
    directives = (
        f"boundscheck={is_checked},initializedcheck={is_checked},wraparound=False,"
        "cdivision=True,infer_types=True,auto_pickle=False,binding=False,"
        "show_performance_hints=False"
    )
    arguments = [f"--shared=cvxpy_pdqp.{SHARED}", "-o", str(c_file), str(PACKAGE / name)]
    if name == SHARED:
        arguments = [f"--generate-shared={c_file}"]
    cython = sys.executable, "-m", "cython", "-3", "-X", directives
    includes = [f"-I{folder}" for folder in (HEADERS, SOURCES, scratch)]
    subprocess.run([*cython, *includes, *arguments], check=True)
    return c_file


def compile_c(name: str, c_file: Path, binary: Path, is_v3: bool, is_sanitised: bool) -> None:
    binary.parent.mkdir(parents=True, exist_ok=True)
    if IS_WINDOWS and has_compiler():
        compile_with_msvc(name, c_file, binary, is_v3)
        return
    command = [*compiler(), *flags(name, is_v3), "-shared", str(c_file), "-o", str(binary)]
    if IS_WINDOWS:
        command += [f"-L{Path(sys.base_prefix, 'libs')}", "-lpython3"]
    elif sys.platform == "darwin":
        command += ["-undefined", "dynamic_lookup"]
    else:  # without -nostdlib, zig first builds its own run-time libraries
        command += ["-lm"] if has_compiler() else ["-nostdlib", "-lc"]
    subprocess.run(
        command + (SANITISERS if is_sanitised else ["-s"] * (sys.platform == "linux")), check=True
    )


def flags(name: str, is_v3: bool) -> list[str]:
    """For gcc and clang. Never fast-math, which undoes compensated sums."""
    return [
        *("-O3", "-g0", "-fPIC", "-fno-trapping-math", "-fno-math-errno", "-fno-strict-aliasing"),
        f"-ffp-contract={'off' if name in UNFUSED else 'fast'}",
        # Without the PLT's stubs, calls into Python are direct, and a small solve a tenth faster.
        *(["-fno-plt"] if sys.platform == "linux" else []),
        *(["-mavx2", "-mfma", "-mbmi", "-mbmi2"] if is_v3 else []),
        *(f"-D{macro}={value}" for macro, value in MACROS),
        *(f"-I{folder}" for folder in (sysconfig.get_path("include"), *INCLUDES)),
    ]


def compile_with_msvc(name: str, c_file: Path, binary: Path, is_v3: bool) -> None:
    """setuptools knows where Visual Studio is."""
    from setuptools import Distribution, Extension

    module = Extension(c_file.stem, [str(c_file)], INCLUDES, MACROS, py_limited_api=True)
    module.extra_compile_args = ["/arch:AVX2"] * is_v3 + ["/DPDQP_UNFUSED"] * (name in UNFUSED)
    command = Distribution({"ext_modules": [module]}).get_command_obj("build_ext")
    command.build_lib, command.build_temp = str(binary.parent), str(c_file.parent)
    command.force = True
    command.ensure_finalized()
    command.run()


@cache
def has_compiler() -> bool:
    """Whether the system's can compile a line. macOS has a `cc` even before it has the tools."""
    if IS_WINDOWS:  # Visual Studio's installer leaves this tool
        installer = Path(os.environ.get("PROGRAMFILES(X86)", ""), "Microsoft Visual Studio")
        return (installer / "Installer" / "vswhere.exe").exists()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "trial.c").write_text("#include <math.h>\nint main(void) { return 0; }\n")
        try:
            trial = subprocess.run([*system_compiler(), "trial.c"], cwd=folder, capture_output=True)
        except OSError:
            return False
    return trial.returncode == 0


def system_compiler() -> list[str]:
    return shlex.split(os.environ.get("CC") or "cc")


def compiler() -> list[str]:
    zig = [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline"]
    return system_compiler() if has_compiler() else zig


def is_x86_64() -> bool:
    return platform.machine().lower() in ("x86_64", "amd64")


if __name__ == "__main__":
    build(PACKAGE, SOURCES.parent / "build", "".join(sys.argv[1:2]))
