"""``pdqp doctor``: what is installed, and what works."""

import platform
import subprocess
import sys
from importlib import metadata

import numpy as np

from .rapdhg.backends.protocol import BackendUnavailableError
from .rapdhg.problem import QuadraticProgram
from .rapdhg.result import Status
from .rapdhg.solver import solve

_PACKAGES = (
    *("cvxpy-pdqp", "cvxpy", "cvxpy-base", "qpsolvers", "numpy", "scipy", "psutil"),
    *("matplotlib", "mpi4py", "cupy", "cupy-cuda12x", "cupy-cuda13x"),
)
# Each of these programs minimises x subject to x ≥ 2, and must print 2.
_HOST_PROGRAMS = {
    "cvxpy": "import cvxpy as cp; x = cp.Variable(); "
    "print(cp.Problem(cp.Minimize(x), [x >= 2]).solve(solver='PDQP', backend='scipy'))",
    "qpsolvers": "import numpy as np, qpsolvers; print(*qpsolvers.solve_qp("
    "np.eye(1), np.ones(1), lb=np.array([2.0]), solver='pdqp', backend='scipy'))",
}
_PROBLEM = QuadraticProgram([[2, 1], [1, 2]], [-8, -7], [[1, 1], [1, -1]], [3, 5], lb=0)
_SOLUTION = (2.0, 1.0)


def doctor() -> int:
    """Print the report. The exit code is 1 if anything fails that is installed."""
    print(f"Python {platform.python_version()} on {platform.system()} {platform.machine()}")
    for package in _PACKAGES:
        for distribution in metadata.distributions(name=package):
            print(f"{package} {distribution.version}")
            break
    findings = []
    for kind, names, examine in (
        ("host", _HOST_PROGRAMS, _examine_host),
        ("back-end", ("native", "scipy", "cupy"), _examine_backend),
    ):
        print()
        for name in names:
            findings.append(examine(name))
            print(f"{kind} {name}: {findings[-1]}", flush=True)
    return int(any(finding.startswith("FAILS") for finding in findings))


def _examine_host(host: str) -> str:
    """Look for the solver in a new interpreter, as a user's program would."""
    attempts = {"": "sees PDQP", "import cvxpy_pdqp; ": "sees PDQP only after import cvxpy_pdqp"}
    for prelude, finding in attempts.items():
        command = sys.executable, "-P", "-c", prelude + _HOST_PROGRAMS[host]
        run = subprocess.run(command, capture_output=True, text=True, check=False)
        if run.stdout.split()[-1:] == ["2.0"]:
            return finding
    return f"FAILS: {(run.stdout + run.stderr).strip().rpartition(chr(10))[2]}"


def _examine_backend(backend: str) -> str:
    """Solve a test problem without the polish, which would hide a fault in the kernels."""
    try:
        result = solve(_PROBLEM, backend=backend, polish=False, max_iter=10_000)
    except BackendUnavailableError as error:
        return f"unavailable: {error}"
    except Exception as error:
        return f"FAILS: {type(error).__name__}: {error}"
    if result.status != Status.OPTIMAL or not np.allclose(result.x, _SOLUTION, atol=1e-4):
        return f"FAILS: the test problem ended as {result.status} at x = {result.x}"
    return f"solves the test problem in {result.iterations} iterations"
