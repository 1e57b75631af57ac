"""Programs run in a new interpreter."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def python(*arguments, launcher=(), cwd=None, **environment):
    """What the interpreter printed. It must succeed."""
    command = [*launcher, sys.executable, *map(str, arguments)]
    run = subprocess.run(
        command, capture_output=True, text=True, timeout=200, cwd=cwd, env=os.environ | environment
    )
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout
